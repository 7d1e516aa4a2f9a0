/* A running 'gms serve', with an operator at its API and one subscriber over TCP. */
#ifndef MCXSEC_BENCH_FLEET_GMS_H
#define MCXSEC_BENCH_FLEET_GMS_H

#include "support/crowd.h"

#define GMS_LOG "gms.log"

enum {
    HTTP,
    SIP,
    URLS
};

/* Must not move. */
typedef struct {
    const home *place;
    pid_t process;
    char urls[URLS][URL_ROOM];
    http_client *client;
    member subscriber; /* the first member of the first group */
    crowd sip;         /* which holds the subscriber alone, once it has subscribed */
} running_gms;

/* Comes before the calls below. Makes the tokens, and the subscriber's home. */
void gms_prepare(void);

/* Starts with an empty log. `rotation` is in seconds. */
void gms_start(running_gms *gms, const home *place, int64_t rotation);
void gms_stop(running_gms *gms);

/* Returns when the first NOTIFY has come. */
void gms_subscribe(running_gms *gms);

/* The subscriber's last NOTIFY must open, and give the key that this JSON answer names. */
void gms_check_notified_key(const running_gms *gms, const mcx_buffer *rekeyed);

/* These two call the API. Release the answer with bytes_release(). */
void gms_create_group(const running_gms *gms, size_t group);
mcx_buffer gms_rekey(const running_gms *gms, size_t group);

double gms_peak_megabytes(const running_gms *gms);

#endif
