<?xml version="1.0"?>
<!-- A client is refused three ways, and then uploads a CSK. It logs the entity tag. -->
<scenario name="publish">
  <send retrans="500"><![CDATA[
    PUBLISH sip:server@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:radio@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 PUBLISH
    Event: poc-settings
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    [file name="bad-token.body"]
  ]]></send>
  <recv response="403"><action>
    <ereg search_in="hdr" header="Warning:" regexp="399 [^ ]+ .101 " check_it="true" assign_to="_"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    PUBLISH sip:server@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:radio@ims.example.org>
    Call-ID: [call_id]
    CSeq: 2 PUBLISH
    Event: poc-settings
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    [file name="altered.body"]
  ]]></send>
  <recv response="403"><action>
    <ereg search_in="hdr" header="Warning:" regexp="399 [^ ]+ .139 " check_it="true" assign_to="_"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    PUBLISH sip:server@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:radio@ims.example.org>
    Call-ID: [call_id]
    CSeq: 3 PUBLISH
    Event: poc-settings
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    [file name="bad-key.body"]
  ]]></send>
  <recv response="403"><action>
    <ereg search_in="hdr" header="Warning:" regexp="399 [^ ]+ .140 " check_it="true" assign_to="_"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    PUBLISH sip:server@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:radio@ims.example.org>
    Call-ID: [call_id]
    CSeq: 4 PUBLISH
    Event: poc-settings
    Expires: 4294967295
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    [file name="upload.body"]
  ]]></send>
  <recv response="200"><action>
    <ereg search_in="hdr" header="Expires:" regexp="^ 3[0-9]{3}$" check_it="true" assign_to="_"/>
    <ereg search_in="hdr" header="SIP-ETag:" regexp="[0-9a-f]+" check_it="true" assign_to="tag"/>
    <log message="[$tag]"/>
  </action></recv>
</scenario>
