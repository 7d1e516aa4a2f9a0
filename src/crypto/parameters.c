#include "crypto/parameters.h"

const modulus SAKKE_P = {
    .limbs = 16,
    .n0 = 0x290420077c8f2f3d,
    .value = {0x666d807afea85feb, 0x80c5df10ac7ace87, 0xfce3e82389857db0, 0x9f94d6af56971f1f,
              0xa7cf3c521c3c09aa, 0xb6aff4a831852a82, 0x512ac5cd65681ce1, 0xe26c6487326b4cd4,
              0x356d27f4a666a6d0, 0xe791b39ff7c88a19, 0x228730d531a59cb0, 0xf40aab27e2fc0f1b,
              0xbe9ae358b3e01a2e, 0x416c0ce19cb48261, 0x65c61198dad0657a, 0x997abb1f0a563fda},
    .r_squared = {0xe199c8ceed17b0a1, 0x7ffd8b4be3620f7f, 0xca865d5f4f76e245, 0x623ff8dc27ecf5cb,
                  0x229900e1d19bb697, 0xed6aef26ea40c71f, 0xa3aed42cc906365c, 0x17d461b69eab6451,
                  0x2009367d7d666da9, 0x8bcad1dcb63c1d56, 0x5a126231c31a92dc, 0x5fb41b0eb8d94c5b,
                  0xc113d394843f623c, 0x5d8d8e74f159f1eb, 0xae4ba7edb5d48c14, 0x191640b9698af16a},
};

const modulus SAKKE_Q = {
    .limbs = 16,
    .n0 = 0xb8a1d17d46eaa4cd,
    .value = {0xd99b601ebfaa17fb, 0x203177c42b1eb3a1, 0xff38fa08e2615f6c, 0xa7e535abd5a5c7c7,
              0xa9f3cf14870f026a, 0x6dabfd2a0c614aa0, 0x144ab173595a0738, 0x389b1921cc9ad335,
              0x4d5b49fd2999a9b4, 0x39e46ce7fdf22286, 0xc8a1cc354c69672c, 0xbd02aac9f8bf03c6,
              0x6fa6b8d62cf8068b, 0x905b0338672d2098, 0x9971846636b4195e, 0x265eaec7c2958ff6},
    .r_squared = {0xda18351aab65130d, 0x53d2a86ff2ea3168, 0x9cf2730004b7e984, 0x7df33bab26caacf6,
                  0xbd9ffef9a4e7d523, 0xe4baf1d588717ce0, 0x24b1bbc4bc93533a, 0x9ad2dc261db57a34,
                  0x422970b3838d8f48, 0x890491f5401df1e3, 0xf3d2a16bbcb013be, 0x9b9de76d5595e10b,
                  0x58d7c6f9f724bb45, 0xb2074f8f97cac807, 0x76271e07c569cadc, 0x14274810a10f335f},
};

const affine_point SAKKE_BASE = {
    .x = {{0x880dc8abeae63895, 0x80ec46c4967e0979, 0xee9163a5b63f73ec, 0xd5cfb4cc80728d87,
           0xa7c1514dba66910d, 0xa702c3397a60de74, 0x337c86548b72f2e1, 0x9760af765dd5bccb,
           0x718bd9e7406ce890, 0x43d5f22cdb9dfa55, 0xab10db9030b09e10, 0xb5edb6c0f6ce2308,
           0x98b2f204b6ff7cbf, 0x2b1a2fd60aec69c6, 0x0a7990053ed9b52a, 0x53fc09ee332c29ad}},
    .y = {{0x75573fd71bef16d7, 0xadb9b5706a67dcde, 0x80bdad5ad5bb4636, 0x13515ad7e9cb99a9,
           0x492d979fc5a4d5f2, 0xac6f1e80164aa989, 0xcad696b5b7652fe0, 0x70dae117ad547c6c,
           0x416cff0ca9e032b9, 0x6b598ccf9a140b2e, 0xe7f7f5e5f0de55f6, 0xf5ea69f4654ec2b9,
           0x3d778d821e141178, 0xd3e8201602990696, 0xf9f1f0533634a135, 0x0a8249063f6009f1}},
};

const bignum SAKKE_G = {
    {0xcde0fab36461ea46, 0x3c8cae87b7a0042a, 0xe3720f20b9b7b040, 0xd682c033a7942bcc,
     0xb4f1a32bcafa1ffa, 0x55df0460b4a9fd74, 0xb99dfb0138c78433, 0xee0faed1828eab90,
     0x7072da8f541721be, 0xcbfda85d5d00ef57, 0x449ae9563f8bc446, 0x371e94744c96feda,
     0x27fabe658e015a87, 0xc6a87bd1fb94c41e, 0x148f15867d623068, 0x66fc2a432b6ea392}};

const bignum EDWARDS_S = {
    {0xab0564f63cb03931, 0x4d5228f190710176, 0xc394033673619d3f, 0x3c83f9b4d34a34f5,
     0x991c277dd463a215, 0x435f3b69a1602e31, 0x07c2581f698b6f23, 0xd62e1d53e4958b3e,
     0x6f530c25466a22a8, 0xb9d589b0b2a0120a, 0x4dbb23de919eb5d4, 0xac1140b6ebe07da5,
     0x33e23042d0b9f81d, 0xcec40e7f736f516e, 0xfa90e5a4a5b625f1, 0x6ec2065e3b96c6c3}};

const bignum EDWARDS_C = {
    {0xd17b5f5d6e2609fe, 0xb4bb9515a3c86a84, 0x0a838a8fd5aa89fc, 0xb788ac3736dc1ed2,
     0xeb21b5d78a245104, 0x4c58d51b3a7a2f0a, 0xa97d1ad7408170a8, 0xf7c89627aed1adf6,
     0xb40e3aa87a8f7ff6, 0x3d847f48d5c56d9c, 0x8abecb3f862d7f14, 0x55a3c3e4a46edebf,
     0x2ae8bcf61aa8f77c, 0x681786e7a1b210f7, 0x303dc4c051913488, 0x4c32f1884ee6e53a}};

const modulus P256_ORDER = {
    .limbs = 4,
    .n0 = 0xccd1c8aaee00bc4f,
    .value = {0xf3b9cac2fc632551, 0xbce6faada7179e84, 0xffffffffffffffff, 0xffffffff00000000},
    .r_squared = {0x83244c95be79eea2, 0x4699799c49bd6fa6, 0x2845b2392b6bec59, 0x66e12d94f3d95620},
};
