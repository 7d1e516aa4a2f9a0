# The county's GMS, as a partner that invites ours.
need curl
county_gms=sip:gms@county.example

# county_as_partner HTTP-ADDRESS SIP-ADDRESS: prints the file for --partners.
county_as_partner() {
    printf '[{"gms": "%s", "kms": "%s", "url": "http://%s", "sip": "%s", "token_file": "%s"}]' \
        "$county_gms" kms.county.example "$1" "$2" at-county.token
}

# mark_url TEMPORARY CONSTITUENT
mark_url() {
    printf '%s/xcap/org.openmobilealliance.groups/global/byGroupID/%s/~~/group/list-service/%s\n' \
        "$(url gms http)" "$2" "gi:on-network-regrouped%5B@temporary-MCPTT-group-ID=%22$1%22%5D"
}

# invite STATUS REQUEST TEMPORARY CONSTITUENT: the county asks for a group of ours.
invite() {
    cat >gmop.xml <<END
<document xmlns="urn:3gpp:ns:mcpttGMOP:1.0" xmlns:gi="urn:3gpp:ns:mcpttGroupInfo:1.0"><request>
<group-regroup-$2><gi:on-network-regrouped temporary-MCPTT-group-ID="$3"
 temporary-MCPTT-group-requestor="$county_gms"><gi:constituent-MCPTT-group-IDs>
<gi:constituent-MCPTT-group-ID>$4</gi:constituent-MCPTT-group-ID></gi:constituent-MCPTT-group-IDs>
</gi:on-network-regrouped></group-regroup-$2></request></document>
END
    http "$1" "$(mark_url "$3" "$4")" -H "Authorization: Bearer $(cat at-city.token)" \
        -H 'Content-Type: application/vnd.3gpp.GMOP+xml' --data-binary @gmop.xml
}

# withdraw STATUS TEMPORARY CONSTITUENT: the county ends its regroup.
withdraw() {
    http "$1" "$(mark_url "$2" "$3")" -H "Authorization: Bearer $(cat at-city.token)" -X DELETE
}
