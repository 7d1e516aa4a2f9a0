#!/usr/bin/env bash
# The gateway forwards floor control under SSRCs that clients choose. Bob chooses alice's, and then the
# floor control server's. That must neither repeat a nonce under her CSK, nor cut her off.
# shellcheck source=tests/harness/harness.bash
. "$MCXSEC_SOURCE/tests/harness/harness.bash"
use_real_clock
enrol server partner alice bob
tokens alice
for name in alice bob; do
    as "$name" trust server "$(uri server)" >/dev/null
    as "$name" key send csk --to "$(uri server)" 2>note |
        as server key receive - --sip-id "sip:$name@ims.example.org" >/dev/null
done

# connect HOST:PORT: alice is on descriptor 4, and bob on 5.
connect() {
    dial "$1" udp
    exec 4<&3
    dial "$1" udp
    exec 5<&3
}

# alice_hears SSRC. All packets under her CSK, in both directions, are kept in "hers".
alice_hears() {
    take 3<&4 >packet || die "nothing reaches alice under SSRC $1"
    echo | cat packet - >>hers
    same "$(as alice media unprotect --rtcp <packet)" "$(rtcp "$1")"
}

# This floor control server passes each packet on to the other participants as it is.
spawn conference "$PEER" conference
serve_signalling server 127.0.0.1:0 --floor 127.0.0.1:0 --floor-server "$(address conference udp)"
connect "$(address server udp)"
put "$(floor_request alice 1 | tee -a hers)" 3>&4
eventually printed conference 1

# He takes an SSRC whose first packet of hers is still on its way, and one that the server knows.
delayed=$(floor_request alice 2 | tee -a hers)
put "$(floor_request bob 2)" 3>&5
take 3<&4 >packet || die "nothing reaches alice"
echo | cat packet - >>hers
put "$(floor_request bob 1)" 3>&5

# The SSRC follows the first four octets, and the SRTCP index comes before the four of the MKI.
repeated_nonces() {
    sed -E 's/^.{8}(.{8}).*(.{8}).{8}$/\1 \2/' hers | sort | uniq -d
}
same "$(repeated_nonces)" ""
same "$(as alice media unprotect --rtcp <packet)" "$(rtcp 2)"
alice_hears 1

# She is still heard under both.
put "$delayed" 3>&4
put "$(floor_request alice 1 | tee -a hers)" 3>&4
for ssrc in 2 1; do same "$(take 3<&5 | as bob media unprotect --rtcp)" "$(rtcp "$ssrc")"; done
put "$(floor_request bob 2)" 3>&5
alice_hears 2
same "$(wc -l <hers) $(repeated_nonces)" "6 "
stop server

# Between two servers all users share one SPK, so there his packet meets the answers to everyone.
floor_ssrc=0x5e17e400
as server spk export "$(new_key server spk create)" | as partner spk import - >/dev/null
spawn floor "$PEER" udp
serve_signalling partner 127.0.0.1:0 --floor 127.0.0.1:0 --floor-server "$(address floor udp)"
serve_signalling server 127.0.0.1:0 --floor 127.0.0.1:0 --floor-partner "$(address partner udp)"
connect "$(address server udp)"
put "$(floor_request bob "$floor_ssrc")" 3>&5
eventually printed floor 1
put "$(floor_request alice 1 | tee -a hers)" 3>&4
alice_hears "$floor_ssrc"
same "$(repeated_nonces)" ""
stop server partner
