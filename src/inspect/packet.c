/* Packets. Each track is a receiver of its own: a ring with one key, which mcx_media_unprotect()
 * then uses. A diagnosis is that key's policy bent until the tag passes. */
#include "inspect/inspector.h"

#include "base/secret.h"
#include "inspect/dissect.h"
#include "media/media.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define RTP_HEADER_SIZE 12
#define RTCP_HEADER_SIZE 8
#define TALKERS_MAX 256 /* names tried for a short MKI */
#define STREAMS_MAX 8
#define FIRST_SEARCHES 3
#define SEARCH_INTERVAL 512 /* failures between later searches, which new names may help */

/* One way to derive a packet's keys. */
typedef struct {
    srtp_policy policy;
    mikey_prf_id prf;
    bool unsalted; /* the GMK-ID stands in for the GUK-ID */
} reading;

typedef struct {
    mcx_keyring *ring; /* NULL while the slot is free */
    key *k;
    reading way;
    char talker[MCX_URI_MAX + 1]; /* for a short MKI; empty until one fits */
    bool proven;
    size_t failures;
} listener;

struct mcx_packet_track {
    bool rtcp;
    listener listeners[2]; /* the key in use, and the one before it */
    /* Of the last packet whose key was not held. */
    uint32_t guessed_id;
    uint32_t tag_word;
};

typedef struct {
    mcx_inspector *inspector;
    mcx_packet_track *track;
    uint8_t *data;
    size_t size;
    const key *k;
    uint8_t *guk_id; /* in a long MKI */
    listener *ear;
    mcx_packet_info info;
    mcx_error failure;
    mcx_status breakdown; /* the machine failed during a search; `failure` says how */
    mcx_packet_inspection result;
} hearing;

mcx_status mcx_packet_track_new(bool rtcp, mcx_packet_track **track, mcx_error *error)
{
    *track = calloc(1, sizeof **track);
    if (!*track)
        return FAIL_MEMORY(error);
    (*track)->rtcp = rtcp;
    return MCX_OK;
}

static void listener_free(listener *ear)
{
    mcx_keyring_free(ear->ring);
    *ear = (listener){0};
}

void mcx_packet_track_free(mcx_packet_track *track)
{
    for (size_t i = 0; track && i < COUNT_OF(track->listeners); i++)
        listener_free(&track->listeners[i]);
    free(track);
}

static void find(hearing *h, mcx_grade grade, cause_id cause, const char *text)
{
    h->inspector->finding_text = sentence_of("%s", text);
    h->inspector->finding = cause_finding(cause, grade, h->inspector->finding_text.text);
    h->result.finding = &h->inspector->finding;
}

static uint32_t word_from_end(const hearing *h, size_t distance)
{
    return (uint32_t)load_be(h->data + h->size - distance, KEY_ID_SIZE);
}

/* How far from the end an MKI may start. */
static size_t trailer_room(const hearing *h)
{
    const size_t least =
        GCM_TAG_SIZE + (h->track->rtcp ? RTCP_HEADER_SIZE + SRTCP_INDEX_SIZE : RTP_HEADER_SIZE);
    const size_t most = h->track->rtcp ? LONG_MKI_SIZE : LONG_MKI_SIZE + ROC_SIZE;
    const size_t room = h->size > least ? h->size - least : 0;
    return (room < most ? room : most) / KEY_ID_SIZE * KEY_ID_SIZE;
}

/* A ROC is small, and a GUK-ID hardly ever is. */
static bool looks_like_roc(uint32_t word)
{
    return word <= UINT16_MAX;
}

static void find_key(hearing *h)
{
    for (size_t distance = trailer_room(h); distance > 0 && !h->k; distance -= KEY_ID_SIZE) {
        h->k = keyring_find(h->inspector->ring, word_from_end(h, distance));
        if (h->k && type_of(h->k->id) == MCX_GMK && distance >= LONG_MKI_SIZE &&
            !looks_like_roc(word_from_end(h, distance - KEY_ID_SIZE)))
            h->guk_id = h->data + h->size - distance + KEY_ID_SIZE;
    }
}

/* Only its end tells a protected packet from a clear one: it has the shape of a group's trailer or
 * of SRTCP's, or it stays the same from packet to packet. */
static bool guess_key_id(hearing *h, uint32_t *key_id)
{
    mcx_packet_track *const track = h->track;
    const size_t room = trailer_room(h);
    const uint32_t last = word_from_end(h, KEY_ID_SIZE);
    const uint32_t second = word_from_end(h, LONG_MKI_SIZE);
    const uint32_t third = word_from_end(h, LONG_MKI_SIZE + ROC_SIZE);
    if (track->rtcp) {
        const bool is_long = room >= LONG_MKI_SIZE && type_of(second) == MCX_GMK &&
                             third >> 24 == SRTCP_E_FLAG >> 24;
        *key_id = is_long ? second : last;
        /* The index is small, except that a server may start at any. Then the length must tell. */
        const size_t plain_size = 4 * ((size_t)load_be(h->data + 2, 2) + 1);
        const bool has_index =
            second >> 24 == SRTCP_E_FLAG >> 24 ||
            ((second & SRTCP_E_FLAG) &&
             h->size == plain_size + GCM_TAG_SIZE + SRTCP_INDEX_SIZE + KEY_ID_SIZE);
        return is_long || (has_index && type_is_known(type_of(last)));
    }
    const bool is_long = room > LONG_MKI_SIZE && looks_like_roc(last) &&
                         type_of(second) == MCX_GMK && type_of(third) == MCX_GMK &&
                         !looks_like_roc(second) && !looks_like_roc(third);
    *key_id = is_long ? third : looks_like_roc(last) ? second : last;
    const bool steady = track->guessed_id == *key_id && track->tag_word != third;
    track->guessed_id = *key_id;
    track->tag_word = third;
    return is_long || (steady && type_of(*key_id) <= MCX_PCK && !looks_like_roc(*key_id));
}

static void explain_missing_key(hearing *h)
{
    const sealed_key *sealed = NULL;
    uint32_t *const key_id = &h->result.key_id;
    for (size_t distance = trailer_room(h); distance > 0 && !sealed; distance -= KEY_ID_SIZE) {
        const uint32_t word = word_from_end(h, distance);
        sealed =
            table_find(&h->inspector->sealed_keys, (span){(const uint8_t *)&word, sizeof word});
    }
    h->result.is_protected = (trailer_room(h) > 0 && guess_key_id(h, key_id)) || sealed;
    if (sealed && type_of(sealed->csb_id) != MCX_GMK)
        *key_id = sealed->csb_id;
    if (!h->result.is_protected || !type_is_known(type_of(*key_id))) {
        const listener *const ear = h->track->listeners;
        h->result = (mcx_packet_inspection){.is_protected = ear->proven,
                                            .key_id = ear->proven ? ear->k->id : 0};
        if (ear->proven)
            find(
                h, MCX_GRADE_FAULT, CAUSE_NO_KEY,
                "unlike those before it, the packet does not end in the MKI of a key that is held");
        return;
    }
    const char *const title = traits_of(type_of(*key_id))->title;
    if (sealed)
        find(h, MCX_GRADE_NOTE, CAUSE_NO_KEY,
             SAY("%s %08x went to %s, in a message that was not opened", title, *key_id,
                 sealed->addressee));
    else
        find(h, inspector_has_keys(h->inspector) ? MCX_GRADE_FAULT : MCX_GRADE_NOTE, CAUSE_NO_KEY,
             SAY("%s %08x is not held, and no message that was opened so far carries it", title,
                 *key_id));
}

static mcx_status start_listening(listener *ear, const key *k, tolerance limits, mcx_error *error)
{
    TRY(mcx_keyring_new(&ear->ring, error));
    TRY(keyring_reserve(ear->ring, k, error));
    TRY(key_copy(k, &ear->k, error));
    ear->k->flags = 0; /* so that the policy alone decides the CS-ID */
    ear->ring->limits = limits;
    ear->way = (reading){k->policies[MCX_SERVICE_PTT], k->prf};
    keyring_insert(ear->ring, ear->k);
    return MCX_OK;
}

static mcx_status choose_listener(hearing *h, mcx_error *error)
{
    listener *const ears = h->track->listeners;
    for (h->ear = ears; h->ear < ears + COUNT_OF(h->track->listeners); h->ear++)
        if (h->ear->k && h->ear->k->id == h->k->id &&
            secret_equal(h->ear->k->fingerprint, h->k->fingerprint, HASH_SIZE))
            return MCX_OK;
    listener_free(&ears[1]);
    ears[1] = ears[0];
    ears[0] = (listener){0};
    h->ear = ears;
    return start_listening(h->ear, h->k, h->inspector->home->limits, error);
}

static mcx_status try_reading(hearing *h, reading way, const char *talker, mcx_error *failure)
{
    key *const k = h->ear->k;
    const mcx_media_options options = {sizeof options, .rtcp = h->track->rtcp, .talker = talker};
    uint8_t guk_id[KEY_ID_SIZE];
    k->policies[MCX_SERVICE_PTT] = way.policy;
    k->prf = way.prf;
    if (k->streams.count > STREAMS_MAX)
        streams_free(&k->streams);
    const bool unsalted = way.unsalted && h->guk_id;
    if (unsalted) { /* the MKI is not authenticated */
        memcpy(guk_id, h->guk_id, sizeof guk_id);
        store_be(h->guk_id, sizeof guk_id, k->id);
    }
    const mcx_status status =
        mcx_media_unprotect(h->ear->ring, &options, h->data, &h->size, 0, &h->info, failure);
    if (unsalted)
        memcpy(h->guk_id, guk_id, sizeof guk_id);
    return status;
}

static bool adopt_if_opens(hearing *h, reading way, const char *talker)
{
    mcx_error failure;
    const mcx_status status = h->breakdown ? h->breakdown : try_reading(h, way, talker, &failure);
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM && !h->breakdown) {
        h->breakdown = status;
        h->failure = failure;
    }
    if (status != MCX_OK)
        return false;
    h->ear->way = way;
    (void)snprintf(h->ear->talker, sizeof h->ear->talker, "%s", talker ? talker : "");
    return true;
}

/* Nothing in a packet tells its service, or the direction of a private call. */
static bool try_standard_readings(hearing *h, const char *talker)
{
    const size_t directions = type_of(h->k->id) == MCX_PCK ? 2 : 1;
    for (size_t i = 0; i < SERVICES * directions; i++) {
        reading way = {h->k->policies[i / directions], h->k->prf};
        way.policy.cs_id += (uint8_t)(i % directions);
        if (adopt_if_opens(h, way, talker))
            return true;
    }
    return false;
}

static bool search(hearing *h)
{
    const char *name;
    if (type_of(h->k->id) == MCX_GMK && !h->guk_id) {
        for (size_t age = 0; age < TALKERS_MAX && (name = inspector_name(h->inspector, age)); age++)
            if (try_standard_readings(h, name))
                return true;
        return false;
    }
    if (try_standard_readings(h, NULL))
        return true;
    for (uint8_t cs_id = 0; cs_id_meaning(cs_id); cs_id++)
        for (unsigned bits = 0; bits < (h->guk_id ? 8U : 4U); bits++)
            if (adopt_if_opens(h,
                               (reading){{POLICY_SUPPORTED, bits & 1, cs_id},
                                         bits & 2 ? MIKEY_PRF_SHA1 : MIKEY_PRF_SHA256,
                                         bits & 4},
                               NULL))
                return true;
    return false;
}

static void judge_reading(hearing *h)
{
    const key *const k = h->k;
    const reading *const way = &h->ear->way;
    const char *const title = key_kind(k)->title;
    const uint8_t cs_id = way->policy.cs_id & (type_of(k->id) == MCX_PCK ? 0xfeU : 0xffU);
    const srtp_policy *const due = &k->policies[cs_id == k->policies[MCX_SERVICE_VIDEO].cs_id];
    if (way->unsalted || (h->guk_id && h->info.csb_id == k->id))
        find(h, MCX_GRADE_FAULT, CAUSE_SRTP_DERIVATION,
             "the master key was derived with the GMK-ID as the CSB ID, not the talker's GUK-ID");
    else if (cs_id != due->cs_id)
        find(h, key_kind(k)->cs_id_assigned ? MCX_GRADE_FAULT : MCX_GRADE_NOTE,
             CAUSE_SRTP_DERIVATION,
             SAY("the master key was derived with CS-ID %u, but %s %08x calls for %u",
                 way->policy.cs_id, title, k->id, due->cs_id));
    else if (way->prf != k->prf)
        find(h, MCX_GRADE_FAULT, CAUSE_SRTP_DERIVATION,
             SAY("the master key was derived with the %s PRF, which is not the one that the key's "
                 "message names",
                 way->prf == MIKEY_PRF_SHA1 ? "HMAC-SHA-1" : "HMAC-SHA-256"));
    else if (due->problem || (!h->track->rtcp && way->policy.roc_rate != due->roc_rate))
        find(h, MCX_GRADE_FAULT, CAUSE_SRTP_POLICY,
             SAY("the packets use AES-GCM %s a ROC, against the policy of %s %08x",
                 way->policy.roc_rate ? "with" : "without", title, k->id));
}

static const char *short_talker(const listener *ear)
{
    return ear->talker[0] ? ear->talker : NULL;
}

/* A long MKI has named the talker already. */
static const char *talker_of(const hearing *h)
{
    const key *const k = h->k;
    if (type_of(k->id) == MCX_GMK)
        return h->guk_id ? h->result.talker : short_talker(h->ear);
    if (type_of(k->id) != MCX_PCK || !h->ear->proven)
        return NULL;
    const bool from_caller = h->ear->way.policy.cs_id % 2 == 0;
    return from_caller == ((k->flags & KEY_INITIATOR) != 0) ? k->identity : k->peer;
}

static void explain_refusal(hearing *h, mcx_status status)
{
    const key *const k = h->k;
    if (status == MCX_E_REPLAY || status == MCX_E_TOO_OLD) {
        find(h, MCX_GRADE_FAULT, CAUSE_REPLAY, h->failure.text);
    } else if (status == MCX_E_DEVIATION) {
        h->inspector->finding = deviation_finding(h->failure.deviations, true);
        h->result.finding = &h->inspector->finding;
    } else if (status == MCX_E_AUTHENTICATION) {
        find(h, MCX_GRADE_FAULT, CAUSE_BAD_TAG,
             SAY("the tag is wrong under %s %08x%s", key_kind(k)->title, k->id,
                 h->ear->proven ? ", which opens other packets of this stream"
                                : ", with any CS-ID, PRF or trailer"));
    } else if (status == MCX_E_NO_KEY && type_of(k->id) == MCX_GMK) {
        find(h, MCX_GRADE_FAULT, CAUSE_HIDDEN_PARTY,
             SAY("the MKI names GMK %08x but not the talker, and no URI seen so far fits", k->id));
    } else {
        find(h, MCX_GRADE_FAULT, CAUSE_SRTP_POLICY, h->failure.text);
    }
}

static mcx_status listen_to(hearing *h, mcx_time now, mcx_error *error)
{
    TRY(choose_listener(h, error));
    if (h->guk_id)
        TRY(inspector_talker(h->inspector, h->k, (uint32_t)load_be(h->guk_id, KEY_ID_SIZE),
                             &h->result.talker, error));
    listener *const ear = h->ear;
    mcx_status status = try_reading(h, ear->way, short_talker(ear), &h->failure);
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM)
        return FAIL(error, status, "%s", h->failure.text);
    if (status != MCX_OK && status != MCX_E_DEVIATION && !ear->proven) {
        const size_t failures = ear->failures++;
        if ((failures < FIRST_SEARCHES || failures % SEARCH_INTERVAL == 0) && search(h))
            status = MCX_OK;
    }
    if (h->breakdown)
        return FAIL(error, h->breakdown, "%s", h->failure.text);
    h->result.opened = status == MCX_OK;
    ear->proven |= h->result.opened;
    h->result.talker = talker_of(h);
    h->result.index = h->info.index;
    if (!h->result.opened)
        explain_refusal(h, status);
    else if (key_check_usable(h->k, TO_OPEN, now, &h->failure) != MCX_OK)
        find(h, MCX_GRADE_FAULT, CAUSE_KEY_ENDED, h->failure.text);
    else
        judge_reading(h);
    return MCX_OK;
}

mcx_status mcx_inspect_packet(mcx_inspector *inspector, mcx_packet_track *track, uint8_t *packet,
                              size_t *size, mcx_time now, mcx_packet_inspection *result,
                              mcx_error *error)
{
    hearing h = {inspector, track, packet, *size, .info = MCX_INIT(mcx_packet_info)};
    find_key(&h);
    h.result = (mcx_packet_inspection){.is_protected = h.k != NULL, .key_id = h.k ? h.k->id : 0};
    if (!h.k)
        explain_missing_key(&h);
    else if ((h.k->flags & KEY_ERASED) && key_check_usable(h.k, TO_OPEN, now, &h.failure) != MCX_OK)
        find(&h, MCX_GRADE_FAULT, CAUSE_NO_KEY, h.failure.text);
    else
        TRY(listen_to(&h, now, error));
    *size = h.size;
    sized_write(result, &h.result, sizeof h.result);
    return MCX_OK;
}
