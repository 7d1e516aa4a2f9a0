<?xml version="1.0"?>
<!-- A server takes an agent's PUBLISH. It passes on a stranger's key, then its own by MESSAGE, in SDP and by NOTIFY. -->
<scenario name="server">
  <recv request="PUBLISH"><action>
    <ereg search_in="hdr" header="Event:" regexp="poc-settings" check_it="true" assign_to="_"/>
    <ereg search_in="body" regexp="EncryptedData" check_it="true" assign_to="_"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Expires: 3600
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    MESSAGE sip:alice@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:server@example.org>;tag=[call_number]
    To: <sip:alice@example.org>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    Content-Type: application/mikey
    Content-Length: [len]

    [file name="forged.b64"]
  ]]></send>
  <recv response="488"><action>
    <ereg search_in="hdr" header="Warning:" regexp="399 [^ ]+ .136 " check_it="true" assign_to="_"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    MESSAGE sip:alice@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:server@example.org>;tag=[call_number]
    To: <sip:alice@example.org>
    Call-ID: [call_id]
    CSeq: 2 MESSAGE
    Content-Type: application/mikey
    Content-Length: [len]

    [file name="musik.b64"]
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    MESSAGE sip:alice@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:server@example.org>;tag=[call_number]
    To: <sip:alice@example.org>
    Call-ID: [call_id]
    CSeq: 3 MESSAGE
    Content-Type: application/sdp
    Content-Length: [len]

    [file name="bearer.sdp"]
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    NOTIFY sip:alice@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:server@example.org>;tag=[call_number]
    To: <sip:alice@example.org>
    Call-ID: [call_id]
    CSeq: 4 NOTIFY
    Event: poc-settings
    Subscription-State: active
    Content-Type: application/mikey
    Content-Length: [len]

    [file name="download.b64"]
  ]]></send>
  <recv response="200"/>
</scenario>
