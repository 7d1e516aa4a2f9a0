<?xml version="1.0"?>
<!-- A SIP core passes on a client's REGISTER. -->
<scenario name="third_party">
  <send retrans="500"><![CDATA[
    REGISTER sip:server@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:scscf.ims.example.org>;tag=[call_number]
    To: <sip:handset@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:radio@[local_ip]:[local_port];transport=[transport]>
    Expires: 600
    Content-Type: message/sip
    Content-Length: [len]

    [file name="inner.sip"]
  ]]></send>
  <recv response="200"/>
</scenario>
