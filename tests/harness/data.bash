# Names, times, packets and bodies for the tests to use.
export KMS=kms.example.org GROUP=sip:fire@example.org
export ALICE=sip:alice@example.org BOB=sip:bob@example.org

uri() {
    echo "sip:$1@example.org"
}

# moment SECONDS: that Unix time, as the command line takes it.
moment() {
    date -u -d "@$1" +%FT%TZ
}

# rtp SEQUENCE [SSRC], and rtcp SSRC
rtp() {
    printf '8060%04x000000a0%08x68656c6c6f\n' "$1" "${2:-1}"
}

rtcp() {
    printf '80cc0002%08x4d435054\n' "$1"
}

# multipart TYPE FILE...: the body for "multipart/mixed;boundary=b". Each name is its Content-ID.
multipart() {
    while [ $# -gt 0 ]; do
        printf -- '--b\r\nContent-Type: %s\r\nContent-ID: <%s>\r\n\r\n' "$1" "$2"
        cat "$2"
        printf '\r\n'
        shift 2
    done
    printf -- '--b--\r\n'
}

to_hex() {
    od -An -v -tx1 | tr -d ' \n'
}

from_hex() {
    tr a-f A-F | basenc --base16 -d
}

# xml_value ELEMENT [FILE]: the text of the last element of that name, by default in "body".
xml_value() {
    xmllint --xpath "string((//*[local-name()='$1'])[last()])" "${2:-body}"
}

# derive_key FC KEY URI KEY-ID: the key of TS 33.180 F.1.4. All but the URI are in hex.
derive_key() {
    printf '%s%s%04x%s0004' "$1" "$(printf %s "$3" | to_hex)" ${#3} "$4" | from_hex |
        openssl mac -digest SHA256 -macopt "hexkey:$2" HMAC | tr A-F a-f
}
