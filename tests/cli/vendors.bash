# Other vendors' keys as KMS documents, from the file and the section that these two name.
vectors=vendors.txt
section=

value() {
    sed -n "/^\[$section\]/,/^\$/s/^$1 = //p" "$MCXSEC_VECTORS/$vectors"
}

text() {
    value "$1" | from_hex
}

# certificate KMS
certificate() {
    echo "<KmsCertificate><KmsUri>$1</KmsUri><UserIdFormat>2</UserIdFormat>
        <UserKeyPeriod>$((16#$(value key_period)))</UserKeyPeriod><UserKeyOffset>0</UserKeyOffset>
        <PubEncKey>$(value Z)</PubEncKey><PubAuthKey>$(value KPAK)</PubAuthKey></KmsCertificate>"
}

# key_set KMS URI UID
key_set() {
    echo "<KmsKeySet><KmsUri>$1</KmsUri><UserUri>$2</UserUri><UserID>$3</UserID>
        <KeyPeriodNo>$((16#$(value key_period_no)))</KeyPeriodNo>
        <UserDecryptKey>$(value RSK)</UserDecryptKey></KmsKeySet>"
}

# response CERTIFICATES KEY-SETS
response() {
    echo "<KmsResponse xmlns=\"urn:3gpp:ns:mcsecKMSInterface:1.0\"><KmsMessage>
        <KmsCertCache>$1</KmsCertCache><KmsKeyProv>$2</KmsKeyProv></KmsMessage></KmsResponse>"
}

# All that opens a section of vendors.txt.
credentials() {
    response "$(certificate "$(text sender_kms_uri)")$(certificate "$(text receiver_kms_uri)")" \
        "$(key_set "$(text receiver_kms_uri)" "$(text receiver_uri)" "$(value receiver_uid)")"
}
