<?xml version="1.0"?>
<!-- A member is refused, subscribes, is sent its key and then the next, and leaves. It logs the keys. -->
<scenario name="subscribe">
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:gms@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:gms@example.org>
    Call-ID: [call_id]
    CSeq: 1 SUBSCRIBE
    Contact: <sip:radio@[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    [file name="stranger.body"]
  ]]></send>
  <recv response="403"><action>
    <ereg search_in="hdr" header="Warning:" regexp="399 [^ ]+ .116 " check_it="true" assign_to="_"/>
  </action></recv>
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:gms@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:gms@example.org>
    Call-ID: [call_id]
    CSeq: 2 SUBSCRIBE
    Contact: <sip:radio@[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff
    Expires: 600
    Content-Type: multipart/mixed;boundary=b
    Content-Length: [len]

    [file name="subscribe.body"]
  ]]></send>
  <recv response="200"><action>
    <ereg search_in="hdr" header="Expires:" regexp="^ 600$" check_it="true" assign_to="_"/>
    <ereg search_in="hdr" header="To:" regexp=";tag=.*" check_it="true" assign_to="tag"/>
  </action></recv>
  <recv request="NOTIFY"><action>
    <ereg search_in="hdr" header="Subscription-State:" regexp="active;expires=" check_it="true" assign_to="_"/>
    <ereg search_in="body" regexp="GKTP id=[^>]*>([0-9A-Fa-f]+)" check_it="true" assign_to="_,key"/>
    <log message="[$key]"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <recv request="NOTIFY"><action>
    <ereg search_in="hdr" header="Subscription-State:" regexp="active;expires=" check_it="true" assign_to="_"/>
    <ereg search_in="body" regexp="GKTP id=[^>]*>([0-9A-Fa-f]+)" check_it="true" assign_to="_,key"/>
    <log message="[$key]"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SUBSCRIBE sip:gms@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:radio@ims.example.org>;tag=[call_number]
    To: <sip:gms@example.org>[$tag]
    Call-ID: [call_id]
    CSeq: 3 SUBSCRIBE
    Contact: <sip:radio@[local_ip]:[local_port];transport=[transport]>
    Event: xcap-diff
    Expires: 0
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY"><action>
    <ereg search_in="hdr" header="Subscription-State:" regexp="terminated" check_it="true" assign_to="_"/>
  </action></recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>
