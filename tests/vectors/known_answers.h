/* The numbers of the standards' worked examples, in hex. A point is 04, then x, then y. */
#ifndef MCXSEC_TESTS_VECTORS_KNOWN_ANSWERS_H
#define MCXSEC_TESTS_VECTORS_KNOWN_ANSWERS_H

/* The identifier of both RFC 6507 and RFC 6508. Its last NUL is part of it. */
static const uint8_t EXAMPLE_ID[] = "2011-02\0tel:+447700900123";

/* RFC 6507 appendix A. The message is "message" and a NUL. */
static const char RFC6507_KSAK[] = "012345";
static const char RFC6507_KPAK[] =
    "04"
    "50d4670b de75244f 28d2838a 0d25558a 7a72686d 4522d4c8 273fb644 2aebfa93"
    "dbdd3755 1afd263b 5dfd617f 3960c65a 8c298850 ff99f203 66dce7d4 367217f4";
static const char RFC6507_V[] = "023456";
static const char RFC6507_SSK[] =
    "23f374ae 1f4033f3 e9dbddaa ef20f4cf 0b86bbd5 a138a5ae 9e7e006b 34489a0d";
static const char RFC6507_PVT[] =
    "04"
    "758a1427 79be89e8 29e71984 cb40ef75 8cc4ad77 5fc5b9a3 e1c8ed52 f6fa36d9"
    "a79d2476 92f4eda3 a6bdab77 d6aa6474 a464ae49 34663c52 65ba7018 ba091f79";
static const char RFC6507_MESSAGE[] = "6d657373 61676500";
static const char RFC6507_J[] = "034567";
static const char RFC6507_R[] =
    "269d4c8f deb66a74 e4ef8c0d 5dcc597d dfe6029c 2affc493 6008cd2c c1045d81";
static const char RFC6507_S[] =
    "e09b528d 0ef8d6df 1aa3ecbf 80110cfc ec9fc682 52cebb67 9f413484 6940ccfd";

/* RFC 6509 appendix A: the pairing of the base point with itself. */
static const char RFC6509_G[] =
    "66fc2a43 2b6ea392 148f1586 7d623068 c6a87bd1 fb94c41e 27fabe65 8e015a87"
    "371e9474 4c96feda 449ae956 3f8bc446 cbfda85d 5d00ef57 7072da8f 541721be"
    "ee0faed1 828eab90 b99dfb01 38c78433 55df0460 b4a9fd74 b4f1a32b cafa1ffa"
    "d682c033 a7942bcc e3720f20 b9b7b040 3c8cae87 b7a0042a cde0fab3 6461ea46";

/* RFC 6508 appendix A. */
static const char RFC6508_MASTER_SECRET[] = "aff429d3 5f84b110 d094803b 3595a6e2 998bc99f";
static const char RFC6508_PUBLIC_KEY[] =
    "04"
    "5958ef1b 1679bf09 9b3a030d f255aa6a 23c1d8f1 43d4d23f 753e69bd 27a832f3"
    "8cb4ad53 ddef4260 b0fe8bb4 5c4c1ff5 10effe30 0367a37b 61f701d9 14aef097"
    "24825fa0 707d61a6 dff4fbd7 273566cd de352a0b 04b7c16a 78309be6 40697de7"
    "47613a5f c195e8b9 f328852a 579db8f9 9b1d0034 479ea9c5 595f47c4 b2f54ff2"
    "1508d375 14dcf7a8 e143a605 8c09a6bf 2c9858ca 37c25806 5ae6bf75 32bc8b5b"
    "63383866 e0753c5a c0e72709 f8445f2e 6178e065 857e0eda 10f68206 b63505ed"
    "87e534fb 2831ff95 7fb7dc61 9dae6130 1eeacc2f da3680ea 4999258a 833cea8f"
    "c67c6d19 487fb449 059f26cc 8aab655a b58b7cc7 96e24e9a 39409575 4f5f8bae";
static const char RFC6508_RSK[] =
    "04"
    "93af67e5 007ba6e6 a80da793 da300fa4 b52d0a74 e25e6e7b 2b3d6ee9 d18a9b5c"
    "5023597b d82d8062 d3401956 3ba1d25c 0dc56b7b 979d74aa 50f29fbf 11cc2c93"
    "f5dfca61 5e609279 f6175cea db00b58c 6bee1e7a 2a47c4f0 c456f052 59a6fa94"
    "a634a40d ae1df593 d4fecf68 8d5fc678 be7efc6d f3d68353 25b83b2c 6e69036b"
    "155f0a27 241094b0 4bfb0bdf ac6c670a 65c325d3 9a069f03 659d44ca 27d3be8d"
    "f311172b 55416018 1cbe94a2 a783320c ed590bc4 2644702c f371271e 496bf20f"
    "588b78a1 bc01ecbb 6559934b dd2fb65d 2884318a 33d1a42a df5e33cc 5800280b"
    "28356497 f87135ba b9612a17 26042440 9ac15fee 996b744c 33215123 5decb0f5";
static const char RFC6508_SSV[] = "12345678 9abcdef0 12345678 9abcdef0";
static const char RFC6508_R[] =
    "04"
    "44e8ad44 ab8592a6 a5a3ddca 5cf896c7 18043606 a01d650d ef37a01f 37c228c3"
    "32fc3173 54e2c274 d4daf8ad 001054c7 6ce57971 c6f4486d 57230432 61c506eb"
    "f5be438f 53de04f0 67c776e0 dd3b71a6 29013328 3725a532 f21af145 126dc1d7"
    "77ecc27b e50835bd 28098b8a 73d9f801 d893793a 41ff5c49 b87e79f2 be4d56ce"
    "557e134a d85bb1d4 b9ce4f8b e4b08a12 babf55b1 d6f1d7a6 38019ea2 8e15ab1c"
    "9f76375f dd1210d4 f4351b9a 009486b7 f3ed46c9 65ded2d8 0dade4f3 8c6721d5"
    "2c3ad103 a10ebd29 59248b4e f006836b f097448e 6107c9ed ee9fb704 823df199"
    "f832c905 ae45f8a2 47a072d8 ef729eab c5e27574 b07739b3 4be74a53 2f747b86";
static const char RFC6508_H[] = "89e0bc66 1aa1e916 38e6acc8 4e496507";

/* RFC 3711 appendix B.3, with the salt cut to the 12 octets that AES-GCM takes. */
static const char RFC3711_MASTER_KEY[] = "e1f97a0d 3e018be0 d64fa32c 06de4139";
static const char RFC3711_MASTER_SALT[] = "0ec675ad 498afeeb b6960b3a";

/* No RFC has session keys for a 12-octet salt, so these were computed for this project. They are
 * the keys under which libsrtp's packets for that master key open. */
static const char DERIVED_SRTP_KEY[] = "238c882f 36f00030 1573e693 83502d9d";
static const char DERIVED_SRTP_SALT[] = "f2fee040 70fc3f65 d706e2e4";
static const char DERIVED_SRTCP_KEY[] = "8bd2cdf1 fc9db302 554e0fc9 a5ccb4a6";
static const char DERIVED_SRTCP_SALT[] = "9bb74113 9a5207f6 1f898db2";

/* RFC 7714 sections 16 and 17, for AEAD_AES_128_GCM. The key and salt are session values. */
static const char RFC7714_KEY[] = "00010203 04050607 08090a0b 0c0d0e0f";
static const char RFC7714_SALT[] = "51756964 2070726f 2071756f";
static const char RFC7714_RTP[] =
    "8040f17b 8041f8d3 5501a0b2 47616c6c 69612065 7374206f 6d6e6973 20646976"
    "69736120 696e2070 61727465 73207472 6573";
static const char RFC7714_SRTP[] =
    "8040f17b 8041f8d3 5501a0b2 f24de3a3 fb34de6c acba861c 9d7e4bca be633bd5"
    "0d294e6f 42a5f47a 51c7d19b 36de3adf 8833899d 7f27beb1 6a9152cf 765ee439"
    "0cce";
static const char RFC7714_RTCP[] =
    "81c8000d 4d617273 4e545031 4e545032 52545020 0000042a 0000e930 4c756e61"
    "deadbeef deadbeef deadbeef deadbeef deadbeef";
static const char RFC7714_SRTCP[] =
    "81c8000d 4d617273 63e94885 dcdab67c a727d766 2f6b7e99 7ff5c0f7 6c06f32d"
    "c676a5f1 730d6fda 4ce09b46 86303ded 0bb9275b c84aa458 96cf4d2f c5abf872"
    "45d9eade 800005d4";
static const char RFC7714_SRTCP_TAG_ONLY[] =
    "81c8000d 4d617273 4e545031 4e545032 52545020 0000042a 0000e930 4c756e61"
    "deadbeef deadbeef deadbeef deadbeef deadbeef 841dd968 3dd78ec9 2ae58790"
    "125f62b3 000005d4";
#define RFC7714_SRTCP_INDEX 0x5d4

/* TS 33.180 F.2.1.2. */
static const char TS33180_UID[] =
    "3a81fb14 c3b1d0fe 43c9c577 104d55a6 d81788bf d2f09743 c4557746 a5a0353b";

#endif
