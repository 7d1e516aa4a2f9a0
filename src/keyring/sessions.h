/* What a ring asks of the media sessions that were made from it. src/session implements it. */
#ifndef MCXSEC_KEYRING_SESSIONS_H
#define MCXSEC_KEYRING_SESSIONS_H

#include "keyring/key.h"

typedef enum {
    KEY_NEWS_TERMS, /* the key is new, or has changed */
    KEY_NEWS_GONE   /* the key is no longer in the ring, though another may have its ID */
} key_news;

typedef struct ring_sessions ring_sessions;

struct ring_sessions {
    size_t count; /* of those that the ring has not yet seen end */

    void (*key_changed)(ring_sessions *self, key *k, key_news news);

    /* Another process has stored the stream. */
    void (*stream_changed)(ring_sessions *self, key *k, const stream *s);

    /* Any key may have changed, or may have lost a name. Keys that came after `known_arrival` may
     * be new to the ring. */
    void (*renew_all)(ring_sessions *self, uint64_t known_arrival);

    /* Whether one waits for the ring to be stored; and the steps before and after that. */
    bool (*need_ring)(const ring_sessions *self);
    mcx_status (*prepare)(ring_sessions *self, mcx_time now, mcx_error *error);
    void (*conclude)(ring_sessions *self, bool stored);

    void (*ring_freed)(ring_sessions *self);
};

#endif
