#include "inspect/inquiry.h"

#include "base/calendar.h"
#include "inspect/dissect.h"

#include <inttypes.h>
#include <stdlib.h>

#define SAKKE_DATA_SIZE (SAKKE_POINT_SIZE + SAKKE_SSV_SIZE)

/* What the parser lets through, but is wrong whoever receives it. */
static bool check_content(inquiry *q)
{
    const mikey_message *const message = q->message;
    const mcx_key_type type = type_of(message->csb_id);
    const size_t size = message->sakke.data.size;
    srtp_policy policies[SERVICES];
    mcx_error failure;
    if (!type_is_known(type) || type == MCX_SPK) {
        report_fault(
            q->report, CAUSE_MALFORMED,
            SAY("the CSB ID %08x has purpose tag %u, which no key that travels in MIKEY has",
                message->csb_id, (unsigned)type));
        return false;
    }
    if (policy_from_message(message, policies, &failure) != MCX_OK) {
        report_fault(q->report, CAUSE_MALFORMED, failure.text);
        return false;
    }
    if (size != SAKKE_DATA_MAX &&
        (size > SAKKE_DATA_SIZE || size < SAKKE_POINT_SIZE + SHORT_HINT_MIN)) {
        report_fault(q->report, CAUSE_MALFORMED,
                     SAY("the SAKKE data has %zu octets, not %d", size, SAKKE_DATA_SIZE));
        return false;
    }
    q->seen |= size > SAKKE_DATA_SIZE   ? MCX_DEV_LONG_KEY
               : size < SAKKE_DATA_SIZE ? MCX_DEV_SHORT_HINT
                                        : 0;
    q->problem = policies[0].problem ? policies[0].problem : policies[1].problem;
    q->seen |= q->problem ? MCX_DEV_UNSUPPORTED_POLICY : 0;
    return true;
}

static void inquire_age(inquiry *q, mcx_time now)
{
    const uint32_t window = q->inspector->home->freshness;
    const mcx_time age = now > q->sent ? now - q->sent : q->sent - now;
    if (traits_of(type_of(q->message->csb_id))->of_group)
        return;
    const bool fresh =
        replay_check_fresh(&(replay_cache){0}, q->sent, now, window, NULL) == MCX_OK ||
        (q->for_home && message_repeats_held_key(q->inspector->home, q->message));
    const bool judged = !q->inspector->options.any_age && inspector_has_keys(q->inspector);
    const sentence dated = sentence_of("dated %" PRId64 " s %s %s", age,
                                       q->sent > now ? "after" : "before", time_text(now).text);
    report_check(q->report, "freshness",
                 fresh    ? MCX_GRADE_GOOD
                 : judged ? MCX_GRADE_FAULT
                          : MCX_GRADE_NOTE,
                 dated.text);
    if (!fresh && (judged || q->for_home))
        report_finding(q->report, judged ? MCX_GRADE_FAULT : MCX_GRADE_NOTE, CAUSE_STALE, NULL,
                       SAY("the message %s: it is %s, and %" PRIu32 " s are allowed",
                           judged ? "is not fresh" : "would be refused if it arrived now",
                           dated.text, window));
}

/* Only the receiver can allow a deviation, so in another's message one is refused only by strict
 * mode. */
static void judge_deviations(inquiry *q)
{
    mcx_error refusal = {0};
    const bool ours_to_judge = q->for_home || q->limits.strict;
    const bool refused = ours_to_judge && tolerance_check(q->limits, q->seen, &refusal) != MCX_OK;
    report_deviations(q->report, q->seen, refused ? refusal.deviations : 0);
}

/* The last word is the real receiver's, on a copy of the ring as it is. */
static void ask_receiver(inquiry *q, span octets, mcx_time now)
{
    const mcx_inspector_options *const options = &q->inspector->options;
    mcx_keyring *ring;
    mcx_error failure;
    uint32_t key_id;
    if (!q->for_home || options->recording || !q->sender.is.uri[0] ||
        q->report->grade == MCX_GRADE_FAULT || q->report->status != MCX_OK ||
        !report_can_tell(q->report, ring_copy(q->inspector->home, &ring, NULL)))
        return;
    q->options.size = sizeof q->options;
    q->options.from = q->sender.is.uri;
    if (options->any_age)
        ring->replays.horizon = 0;
    const mcx_status status =
        mcx_keyring_receive(ring, octets.data, octets.size, &q->options,
                            options->any_age ? q->sent : now, &key_id, &failure);
    mcx_keyring_free(ring);
    if (report_can_tell(q->report, status) && status != MCX_OK)
        report_fault(q->report, CAUSE_REFUSED, failure.text);
}

static void conclude(inquiry *q, mcx_time now)
{
    mcx_inspection *const report = q->report;
    const mcx_key_type type = type_of(q->message->csb_id);
    const identifier_parts *const to = &q->addressee.is;
    const identifier_parts *const from = &q->sender.is;
    /* Without the URI there is no salt, and so no GMK-ID. */
    const bool has_id =
        q->k && (type != MCX_GMK || to->uri[0] || keyring_find(q->inspector->ring, q->k->id));
    memcpy(report->from, from->uri, sizeof report->from);
    memcpy(report->to, to->uri, sizeof report->to);
    report->title = sentence_of("%s%s%s from %s to %s",
                                q->k && q->k->parameters.revoked ? "revocation of " : "",
                                traits_of(type)->title,
                                has_id            ? SAY(" %08x", q->k->id)
                                : type == MCX_GMK ? ""
                                                  : SAY(" %08x", q->message->csb_id),
                                parts_name(from), parts_name(to));
    if (q->k)
        show_key(q);
    if (has_id)
        inspector_keep(q->inspector, &q->k, q->authentic, now, report);
    else if (q->k)
        report_finding(report, MCX_GRADE_NOTE, CAUSE_HIDDEN_PARTY, NULL,
                       "the addressee is hidden, and the GMK-ID depends on its URI");
    if (!has_id)
        report_can_tell(report, inspector_note_sealed(q->inspector, q->message->csb_id,
                                                      to->uri[0] ? to->uri : "a hidden user"));
    report_can_tell(report,
                    mcx_inspector_suggest(q->inspector, from->uri, strlen(from->uri), NULL));
    report_can_tell(report, mcx_inspector_suggest(q->inspector, to->uri, strlen(to->uri), NULL));
}

static mcx_status inquire(inquiry *q, span octets, const mcx_receive_options *options, mcx_time now,
                          mcx_error *error)
{
    mcx_inspection *const report = q->report;
    TRY(sized_read(&q->options, sizeof q->options, options, error));
    if (q->options.from)
        TRY(mcx_uri_check(q->options.from, "the sender's URI", error));
    q->limits = q->inspector->home->limits;
    const bool readable = dissect_message(octets, &q->trial.message, report) && check_content(q);
    q->seen |= q->message->deviations;
    report_check(report, "format", readable ? MCX_GRADE_GOOD : MCX_GRADE_FAULT,
                 SAY("%zu octets, %s", octets.size,
                     readable ? "with every payload that TS 33.180 demands"
                              : "which are no valid I_MESSAGE"));
    if (!readable) {
        report->title = sentence_of("unreadable I_MESSAGE");
        judge_deviations(q);
        return MCX_OK;
    }
    if (q->problem)
        report_check(report, "policy", MCX_GRADE_DEVIATION, policy_problem_text(q->problem));
    q->sent = q->trial.sent = report->sent = ntp_to_time(q->message->seconds);
    inquire_addressee(q);
    inquire_sender(q);
    inquire_signature(q);
    inquire_authority(q);
    inquire_age(q, now);
    inquire_key(q);
    judge_deviations(q);
    conclude(q, now);
    ask_receiver(q, octets, now);
    return MCX_OK;
}

mcx_status mcx_inspect_message(mcx_inspector *inspector, const uint8_t *message, size_t size,
                               const mcx_receive_options *options, mcx_time now,
                               mcx_inspection **inspection, mcx_error *error)
{
    mcx_inspection *report;
    *inspection = NULL;
    TRY(report_new(inspector->options.show_secrets, &report, error));
    inquiry *const q = calloc(1, sizeof *q);
    if (!q)
        return report_finish(report, FAIL_MEMORY(error), inspection, error);
    q->inspector = inspector;
    q->report = report;
    q->trial.ring = inspector->ring;
    q->message = &q->trial.message;
    const mcx_status status = inquire(q, (span){message, size}, options, now, error);
    key_free(q->k);
    free(q);
    return report_finish(report, status, inspection, error);
}
