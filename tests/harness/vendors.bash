# Other vendors' keys as KMS documents, from the file and the section that these two name.
vectors=vendors.txt
section=

vector() {
    sed -n "/^\[$section\]/,/^\$/s/^$1 = //p" "$MCXSEC_VECTORS/$vectors"
}

vector_text() {
    vector "$1" | from_hex
}

# kms_certificate KMS
kms_certificate() {
    echo "<KmsCertificate><KmsUri>$1</KmsUri><UserIdFormat>2</UserIdFormat>
        <UserKeyPeriod>$((16#$(vector key_period)))</UserKeyPeriod><UserKeyOffset>0</UserKeyOffset>
        <PubEncKey>$(vector Z)</PubEncKey><PubAuthKey>$(vector KPAK)</PubAuthKey></KmsCertificate>"
}

# key_set KMS URI UID
key_set() {
    echo "<KmsKeySet><KmsUri>$1</KmsUri><UserUri>$2</UserUri><UserID>$3</UserID>
        <KeyPeriodNo>$((16#$(vector key_period_no)))</KeyPeriodNo>
        <UserDecryptKey>$(vector RSK)</UserDecryptKey></KmsKeySet>"
}

# response CERTIFICATES KEY-SETS
response() {
    echo "<KmsResponse xmlns=\"urn:3gpp:ns:mcsecKMSInterface:1.0\"><KmsMessage>
        <KmsCertCache>$1</KmsCertCache><KmsKeyProv>$2</KmsKeyProv></KmsMessage></KmsResponse>"
}

# All that opens a section of vendors.txt.
credentials() {
    response "$(kms_certificate "$(vector_text sender_kms_uri)")$(kms_certificate "$(vector_text receiver_kms_uri)")" \
        "$(key_set "$(vector_text receiver_kms_uri)" "$(vector_text receiver_uri)" "$(vector receiver_uid)")"
}
