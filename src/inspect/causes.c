#include "inspect/causes.h"

static const struct {
    const char *name;
    const char *advice;
} causes[CAUSES] = {
    [CAUSE_TRUNCATED] =
        {"truncated",
         "Get the whole message. Look for a short Content-Length or snapshot length, a lost line, "
         "or binary data that was cut at a NUL or trimmed like text."},
    [CAUSE_TRAILING_OCTETS] = {"trailing-octets",
                               "Nothing may follow the signature. The line end before a MIME "
                               "boundary is not part of the body."},
    [CAUSE_MALFORMED] = {"malformed", "The sender must correct its encoding."},
    [CAUSE_UNKNOWN_KMS] =
        {"unknown-kms",
         "Import the certificate of that KMS, or correct the KMS URI that the sender has."},
    [CAUSE_WRONG_KMS] = {"wrong-kms", "Both ends need the same KMS URI and the same certificate "
                                      "for this party. Fetch them again at the end that is wrong."},
    [CAUSE_BAD_CERTIFICATE] =
        {"bad-certificate",
         "Fetch a current certificate from the KMS, and check the sender's clock."},
    [CAUSE_KEY_PERIOD] =
        {"key-period",
         "The sender must use the key period of its timestamp (TS 33.180 F.2.1). Check its clock, "
         "that it has renewed its keys, and its UserKeyPeriod and UserKeyOffset."},
    [CAUSE_NO_KEY_SET] = {"no-key-set", "Fetch the key set for that period from the KMS. If the "
                                        "message's date is wrong, set the sender's clock."},
    [CAUSE_IDENTIFIER_FORM] =
        {"identifier-form",
         "The identifier is the UID's 32 raw octets. Where a KMS issues keys for another form, "
         "whoever sends to its users must be set to that form."},
    [CAUSE_URI_SPELLING] = {"uri-spelling", "A URI goes into the UID octet for octet. Configure "
                                            "the same spelling at both ends and at the KMS."},
    [CAUSE_WRONG_IDENTITY] =
        {"wrong-identity",
         "The sender must use the keys and the UID of the identity that it names."},
    [CAUSE_OTHER_ADDRESSEE] =
        {"other-addressee",
         "Inspect it with the keys of its addressee, or of the addressee's KMS."},
    [CAUSE_HIDDEN_PARTY] = {"hidden-party",
                            "Give that party's URI. A receiver takes it from the SIP message."},
    [CAUSE_UNTRUSTED_GMS] = {"untrusted-gms", "If it is your group management server, trust it."},
    [CAUSE_UNTRUSTED_SERVER] = {"untrusted-server", "If it is your server, trust it."},
    [CAUSE_BAD_SIGNATURE] =
        {"bad-signature",
         "Compare the message with what the sender logged, then PubAuthKey at both ends. The "
         "signature covers every octet before its own 129, with no hash taken first."},
    [CAUSE_BAD_ENCAPSULATION] =
        {"bad-encapsulation",
         "Compare PubEncKey and the receiver's UID at both ends. With the keys of the receiver's "
         "KMS, an inspection can try other periods, spellings and identifier forms."},
    [CAUSE_KEY_PARAMETERS] =
        {"key-parameters",
         "The DPPK is the key that the message carries, the DPPK-ID is its CSB ID, all 16 octets "
         "of the IV are the nonce, and the key type is the purpose tag (TS 33.180 E.6)."},
    [CAUSE_STALE] = {"stale",
                     "Set both clocks to UTC, or give the time at which the message arrived."},
    [CAUSE_KEY_CONFLICT] = {"key-conflict", "The sender must draw a new ID for each new key."},
    [CAUSE_REFUSED] = {"refused", "The message itself is sound. The sender should make a new key."},
    [CAUSE_NO_KEY] = {"no-key", "Inspect it with the keys of a party to it, and start capturing "
                                "before the key is delivered."},
    [CAUSE_KEY_ENDED] = {"key-ended",
                         "The sender must move to the current key. Check that it got the rekey."},
    [CAUSE_REPLAY] =
        {"replay",
         "The sender has restarted its sequence under the same SSRC, or the packets were copied: "
         "by an attacker, the network or the capture."},
    [CAUSE_BAD_TAG] = {"bad-tag", "If only a few fail, they were altered on the way. If all do, "
                                  "compare the derived keys at both ends."},
    [CAUSE_SRTP_DERIVATION] =
        {"srtp-derivation",
         "The sender must derive its master key as TS 33.180 7.4 and table E.1.3-1 say."},
    [CAUSE_SRTP_POLICY] = {"srtp-policy", "The sender must follow the profile of the key, or state "
                                          "its own in an SP payload (TS 33.180 E.2.2, E.3.2)."},
    [CAUSE_XML_USER_ID] =
        {"xml-user-id",
         "Under a CSK, both ends derive their XML keys from the client's ID (TS 33.180 F.1.4)."},
    [CAUSE_BAD_CREDENTIALS] = {"bad-credentials",
                               "Fetch the certificate and the key set again, from the same KMS, "
                               "and import the certificate first."},
    [CAUSE_TRANSPORT_KEY] = {"transport-key",
                             "Compare the TrK, the InK and their IDs at both ends. The keys in use "
                             "are derived from them and the UserUri (TS 33.180 F.1.4)."},
    [CAUSE_KMS_ERROR] = {"kms-error", "Check the request's access token, user URI and KMS URI."},
};

mcx_inspection_item cause_finding(cause_id cause, mcx_grade grade, const char *text)
{
    return (mcx_inspection_item){
        sizeof(mcx_inspection_item), MCX_ITEM_FINDING, grade,
        .name = causes[cause].name,  .text = text,     .advice = causes[cause].advice};
}

mcx_inspection_item deviation_finding(mcx_deviations deviation, bool refused)
{
    const bool risky = mcx_deviation_needs_allowing(deviation);
    return (mcx_inspection_item){
        sizeof(mcx_inspection_item),
        MCX_ITEM_FINDING,
        refused ? MCX_GRADE_FAULT : MCX_GRADE_DEVIATION,
        .name = mcx_deviation_name(deviation),
        .value = refused && risky ? mcx_deviation_name(deviation) : NULL,
        .text = mcx_deviation_summary(deviation),
        .advice = !refused ? NULL
                  : risky
                      ? "The sender should follow the standard. Until it does, you can allow this, "
                        "at some cost in security."
                      : "The sender should follow the standard. Only strict mode refuses this."};
}
