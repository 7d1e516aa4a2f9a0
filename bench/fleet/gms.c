#include "gms.h"

#include "stores.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const home subscriber_home = {"subscriber"};
static mcx_buffer subscriber_token;
static mcx_buffer operator_token;

void gms_prepare(void)
{
    make_certificate();
    enrol(&subscriber_home, member_uri(0, 0).text);
    subscriber_token = make_token(member_uri(0, 0).text, TOKEN_FOR_USER);
    operator_token = make_token("operator", TOKEN_FOR_ADMIN);
}

void gms_start(running_gms *gms, const home *place, int64_t rotation)
{
    char seconds[32];
    (void)snprintf(seconds, sizeof seconds, "%" PRId64, rotation);
    close(create_file(GMS_LOG));
    *gms = (running_gms){place, .client = new_client()};
    gms->process =
        start_server(IN(place, "gms", "serve", "--sip", "127.0.0.1:0", "--listen", "127.0.0.1:0",
                        "--insecure", "--jwks", "jwks.json", "--log", GMS_LOG, "--rotate", seconds),
                     gms->urls, URLS);
}

void gms_stop(running_gms *gms)
{
    http_client_free(gms->client);
    stop_servers();
    if (gms->sip.count > 0)
        crowd_leave(&gms->sip);
}

void gms_subscribe(running_gms *gms)
{
    (void)snprintf(gms->subscriber.uri, sizeof gms->subscriber.uri, "%s", member_uri(0, 0).text);
    (void)snprintf(gms->subscriber.token, sizeof gms->subscriber.token, "%s",
                   (const char *)subscriber_token.data);
    gms->sip = (crowd){&gms->subscriber, 1, OVER_TCP};
    crowd_connect(&gms->sip, gms->urls[SIP]);
    crowd_subscribe(&gms->sip, &gms->subscriber);
    crowd_serve(&gms->sip, &gms->sip.notified, 1);
    crowd_serve(&gms->sip, &gms->sip.accepted, 1);
    (void)member_message(&gms->subscriber);
}

void gms_check_notified_key(const running_gms *gms, const mcx_buffer *rekeyed)
{
    member_check_key(&gms->subscriber, &subscriber_home, (const char *)rekeyed->data);
}

static mcx_buffer post(const running_gms *gms, const char *path, const char *body)
{
    char url[2 * URL_ROOM];
    mcx_buffer answer;
    (void)snprintf(url, sizeof url, "%s/v1/%s", gms->urls[HTTP], path);
    fetch(gms->client,
          &(http_call){"POST", url, (const char *)operator_token.data, "application/json", body,
                       strlen(body), MCX_DOCUMENT_MAX},
          &answer);
    return answer;
}

void gms_create_group(const running_gms *gms, size_t group)
{
    json_t *const members = json_array();
    for (size_t i = 0; i < MEMBERS; i++)
        NEED(json_array_append_new(members, json_string(member_uri(group, i).text)) == 0);
    json_t *const request =
        json_pack("{ss so}", "group", group_uri(group).text, "members", members);
    char *const body = json_dumps(request, JSON_COMPACT);
    NEED(body != NULL);
    mcx_buffer answer = post(gms, "groups", body);
    bytes_release(&answer);
    free(body);
    json_decref(request);
}

mcx_buffer gms_rekey(const running_gms *gms, size_t group)
{
    char path[2 * sizeof(uri)];
    (void)snprintf(path, sizeof path, "groups/%s/rekey", group_uri(group).text);
    return post(gms, path, "{}");
}

double gms_peak_megabytes(const running_gms *gms)
{
    return peak_resident_bytes(gms->process) / MEGABYTE;
}
