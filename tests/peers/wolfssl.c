#include "peers/wolfssl.h"

#include <wolfssl/options.h>

#include <stdlib.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>

#define SAKKE_POINT 257
#define ECCSI_POINT 65
#define SCALAR 32
#define SIGNATURE 129
#define SHA256_TYPE WC_HASH_TYPE_SHA256

struct wolf {
    WC_RNG rng;
    SakkeKey sakke;
    EccsiKey eccsi;
    ecc_point *rsk;
    ecc_point *pvt;
    mp_int ssk;
};

wolf *wolf_open(const uint8_t *z, const uint8_t *kpak)
{
    wolf *const peer = calloc(1, sizeof *peer);
    if (!peer)
        return NULL;
    peer->rsk = wc_ecc_new_point();
    peer->pvt = wc_ecc_new_point();
    if (peer->rsk && peer->pvt && wc_InitRng(&peer->rng) == 0 && mp_init(&peer->ssk) == 0 &&
        wc_InitSakkeKey_ex(&peer->sakke, 128, ECC_SAKKE_1, NULL, INVALID_DEVID) == 0 &&
        wc_InitEccsiKey(&peer->eccsi, NULL, INVALID_DEVID) == 0 &&
        (z ? wc_ImportSakkePublicKey(&peer->sakke, z, SAKKE_POINT, 1)
           : wc_MakeSakkeKey(&peer->sakke, &peer->rng)) == 0 &&
        (kpak ? wc_ImportEccsiPublicKey(&peer->eccsi, kpak, ECCSI_POINT, 1)
              : wc_MakeEccsiKey(&peer->eccsi, &peer->rng)) == 0)
        return peer;
    wolf_close(peer);
    return NULL;
}

void wolf_close(wolf *peer)
{
    wc_FreeSakkeKey(&peer->sakke);
    wc_FreeEccsiKey(&peer->eccsi);
    wc_ecc_del_point(peer->rsk);
    wc_ecc_del_point(peer->pvt);
    wc_FreeRng(&peer->rng);
    free(peer);
}

bool wolf_public_keys(wolf *peer, uint8_t z[257], uint8_t kpak[65])
{
    return wc_ExportSakkePublicKey(&peer->sakke, z, &(word32){SAKKE_POINT}, 0) == 0 &&
           wc_ExportEccsiPublicKey(&peer->eccsi, kpak, &(word32){ECCSI_POINT}, 0) == 0;
}

bool wolf_issue_rsk(wolf *peer, span id, uint8_t rsk[257])
{
    return wc_MakeSakkeRsk(&peer->sakke, id.data, (word16)id.size, peer->rsk) == 0 &&
           wc_EncodeSakkeRsk(&peer->sakke, peer->rsk, rsk, &(word32){SAKKE_POINT}, 0) == 0;
}

bool wolf_issue_pair(wolf *peer, span id, uint8_t ssk[32], uint8_t pvt[65])
{
    return wc_MakeEccsiPair(&peer->eccsi, &peer->rng, SHA256_TYPE, id.data, (word32)id.size,
                            &peer->ssk, peer->pvt) == 0 &&
           wc_EncodeEccsiSsk(&peer->eccsi, &peer->ssk, ssk, &(word32){SCALAR}) == 0 &&
           wc_EncodeEccsiPvt(&peer->eccsi, peer->pvt, pvt, &(word32){ECCSI_POINT}, 0) == 0;
}

static bool set_identity(wolf *peer, span id)
{
    uint8_t hs[SCALAR];
    byte size = sizeof hs;
    return wc_HashEccsiId(&peer->eccsi, SHA256_TYPE, id.data, (word32)id.size, peer->pvt, hs,
                          &size) == 0 &&
           wc_SetEccsiHash(&peer->eccsi, hs, size) == 0;
}

bool wolf_set_signer(wolf *peer, span id, const uint8_t ssk[32], const uint8_t pvt[65])
{
    return wc_DecodeEccsiSsk(&peer->eccsi, ssk, SCALAR, &peer->ssk) == 0 &&
           wc_DecodeEccsiPvt(&peer->eccsi, pvt, ECCSI_POINT, peer->pvt) == 0 &&
           set_identity(peer, id) && wc_SetEccsiPair(&peer->eccsi, &peer->ssk, peer->pvt) == 0;
}

bool wolf_validate(wolf *peer, span id, const uint8_t rsk[257], const uint8_t ssk[32],
                   const uint8_t pvt[65])
{
    int rsk_valid = 0;
    int pair_valid = 0;
    return wc_DecodeSakkeRsk(&peer->sakke, rsk, SAKKE_POINT, peer->rsk) == 0 &&
           wc_ValidateSakkeRsk(&peer->sakke, id.data, (word16)id.size, peer->rsk, &rsk_valid) ==
               0 &&
           wolf_set_signer(peer, id, ssk, pvt) &&
           wc_ValidateEccsiPair(&peer->eccsi, SHA256_TYPE, id.data, (word32)id.size, &peer->ssk,
                                peer->pvt, &pair_valid) == 0 &&
           rsk_valid && pair_valid;
}

bool wolf_encapsulate(wolf *peer, span id, span ssv, uint8_t *data)
{
    memcpy(data + SAKKE_POINT, ssv.data, ssv.size);
    return wc_SetSakkeIdentity(&peer->sakke, id.data, (word16)id.size) == 0 &&
           wc_MakeSakkeEncapsulatedSSV(&peer->sakke, SHA256_TYPE, data + SAKKE_POINT,
                                       (word16)ssv.size, data, &(word16){SAKKE_POINT}) == 0;
}

bool wolf_decapsulate(wolf *peer, span id, const uint8_t rsk[257], span data, uint8_t *ssv)
{
    const size_t size = data.size - SAKKE_POINT;
    memcpy(ssv, data.data + SAKKE_POINT, size);
    return wc_DecodeSakkeRsk(&peer->sakke, rsk, SAKKE_POINT, peer->rsk) == 0 &&
           wc_SetSakkeRsk(&peer->sakke, peer->rsk, NULL, 0) == 0 &&
           wc_SetSakkeIdentity(&peer->sakke, id.data, (word16)id.size) == 0 &&
           wc_DeriveSakkeSSV(&peer->sakke, SHA256_TYPE, ssv, (word16)size, data.data,
                             SAKKE_POINT) == 0;
}

bool wolf_sign(wolf *peer, span message, uint8_t signature[129])
{
    return wc_SignEccsiHash(&peer->eccsi, &peer->rng, SHA256_TYPE, message.data,
                            (word32)message.size, signature, &(word32){SIGNATURE}) == 0;
}

bool wolf_verify(wolf *peer, span id, span message, const uint8_t signature[129])
{
    int verified = 0;
    return wc_DecodeEccsiPvtFromSig(&peer->eccsi, signature, SIGNATURE, peer->pvt) == 0 &&
           set_identity(peer, id) &&
           wc_VerifyEccsiHash(&peer->eccsi, SHA256_TYPE, message.data, (word32)message.size,
                              signature, SIGNATURE, &verified) == 0 &&
           verified;
}
