<?xml version="1.0"?>
<!-- A client uploads a CSK in a REGISTER, and refreshes that without a body. -->
<scenario name="register">
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:radio@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:radio@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
    Expires: 600
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    [file name="upload.body"]
  ]]></send>
  <recv response="200"><action>
    <ereg search_in="hdr" header="Contact:" regexp="expires=600" check_it="true" assign_to="_"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:radio@ims.example.org>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:radio@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt
    Expires: 900
    Content-Length: 0
  ]]></send>
  <recv response="200"><action>
    <ereg search_in="hdr" header="Contact:" regexp="expires=900" check_it="true" assign_to="_"/>
  </action></recv>
</scenario>
