#include "faults/memory/exhaust.h"

starting_state given;
objects the;
outputs got;

typedef enum {
    FIRST_RUN, /* nothing fails: it gives the right result, and fills libcrypto's caches */
    FAILING,
    RETRYING, /* on the objects that a failed call left */
    FINISHED
} stage;

static struct {
    const char *call;
    unsigned short seed;
    stage at;
    resource which;
    size_t nth;
    span ring; /* the saved starting state; so are `group` and `kms` */
    span group;
    span kms;
    span before;
    span right;
    objects prepared;
    size_t blocks;
    starting_state next;
} run;

static void write_buffer(writer *out, mcx_buffer *buffer)
{
    write_counted(out, 4, span_of_buffer(*buffer));
    mcx_buffer_free(buffer);
}

static void write_item(writer *out, const mcx_inspection_item *item)
{
    const char *const strings[] = {item->part, item->name, item->value, item->text, item->advice};
    write_uint(out, 1, item->grade);
    for (size_t i = 0; i < COUNT_OF(strings); i++)
        write_text(out, strings[i] ? strings[i] : "\n");
}

static void write_inspection(writer *out)
{
    mcx_inspection_item item = MCX_INIT(mcx_inspection_item);
    mcx_inspection_summary summary = MCX_INIT(mcx_inspection_summary);
    for (size_t i = 0; mcx_inspection_item_at(the.inspection, i, &item); i++)
        write_item(out, &item);
    mcx_inspection_describe(the.inspection, &summary);
    write_text(out, summary.title);
    write_span(out, (span){summary.document.data, summary.document.size});
}

static void write_states(writer *out)
{
    const mcx_keyring *const rings[] = {the.ring, the.other_ring};
    mcx_buffer state = {0};
    for (size_t i = 0; i < COUNT_OF(rings); i++) {
        OK(rings[i] ? mcx_keyring_save(rings[i], &state, &failure) : MCX_OK);
        write_buffer(out, &state);
    }
    OK(the.group ? mcx_group_save(the.group, &state, &failure) : MCX_OK);
    write_buffer(out, &state);
    OK(the.kms ? mcx_kms_save(the.kms, &state, &failure) : MCX_OK);
    write_buffer(out, &state);
    OK(the.contents ? mcx_body_contents_write(the.contents, &state, &failure) : MCX_OK);
    write_buffer(out, &state);
}

/* All that a caller can see of the objects. */
static mcx_buffer picture(void)
{
    writer out = {0};
    mcx_buffer whole;
    write_states(&out);
    for (size_t i = 0; the.storage && i < the.storage->committed.count; i++) {
        const stored_record *const record = &the.storage->committed.items[i];
        write_text(&out, record->name);
        write_counted(&out, 4, (span){record->value, record->size});
    }
    if (the.inspection)
        write_inspection(&out);
    if (the.verdict.finding)
        write_item(&out, the.verdict.finding);
    write_text(&out, the.verdict.talker ? the.verdict.talker : "");
    for (size_t i = 0; i < OUTPUTS; i++) {
        write_counted(&out, 4, span_of_buffer(the.out[i]));
        write_span(&out, SPAN_OF(the.keys[i].decryption_key));
        write_span(&out, SPAN_OF(the.keys[i].signing_key));
    }
    write_uint(&out, 4, the.key_id);
    write_span(&out, (span){the.packet, the.size});
    write_span(&out, SPAN_OF(the.transport_keys.transport_key));
    OK(writer_finish(&out, &whole, &failure));
    return whole;
}

static void demand(bool condition, const char *complaint)
{
    static const char *const names[] = {"our allocation", "libxml2's allocation",
                                        "libcrypto's allocation", "random draw"};
    if (condition)
        return;
    print_error("%s\nwhen %s number %zu failed: %s\n", run.call, names[run.which], run.nth,
                failure.text);
    check_failed(complaint, __FILE__, __LINE__);
}

static void demand_picture(span expected, const char *complaint)
{
    mcx_buffer now = picture();
    const bool same = span_equal(span_of_buffer(now), expected);
    mcx_buffer_free(&now);
    demand(same, complaint);
}

static void make_objects(void)
{
    the = (objects){.size = given.packet.size,
                    .verdict = MCX_INIT(mcx_packet_inspection),
                    .keys = {MCX_INIT(mcx_key_set)},
                    .transport_keys = MCX_INIT(mcx_transport_keys)};
    if (given.ring)
        OK(mcx_keyring_restore(BYTES(run.ring), &the.ring, &failure));
    if (given.group)
        OK(mcx_group_restore(BYTES(run.group), &the.group, &failure));
    if (given.kms)
        OK(mcx_kms_restore(BYTES(run.kms), &the.kms, &failure));
    if (given.packet.data)
        memcpy(the.packet, BYTES(given.packet));
    resources_doom(RANDOMNESS, 0, (unsigned short)~run.seed);
    if (given.prepare)
        given.prepare();
    resources_restore();
    run.prepared = the;
}

static void free_objects(void)
{
    for (size_t i = 0; i < OUTPUTS; i++)
        mcx_buffer_free(&the.out[i]);
    mcx_body_contents_free(the.contents);
    mcx_inspection_free(the.inspection);
    mcx_packet_track_free(the.track);
    mcx_inspector_free(the.inspector);
    mcx_session_free(the.session);
    mcx_reception_free(the.reception);
    mcx_delivery_free(the.delivery);
    mcx_kms_free(the.kms);
    mcx_group_free(the.group);
    mcx_keyring_free(the.other_ring);
    mcx_keyring_free(the.ring);
    if (the.storage)
        empty_storage(the.storage);
}

void exhaustion_begin(const char *call)
{
    mcx_buffer state = {0};
    run.call = call;
    run.seed++;
    run.at = FIRST_RUN;
    run.which = OUR_MEMORY;
    run.nth = 0;
    run.ring = given.ring ? saved(given.ring) : (span){0};
    OK(given.group ? mcx_group_save(given.group, &state, &failure) : MCX_OK);
    run.group = keep(&state);
    OK(given.kms ? mcx_kms_save(given.kms, &state, &failure) : MCX_OK);
    run.kms = keep(&state);
}

static void keep_outputs(void)
{
    mcx_buffer state = picture();
    run.right = keep(&state);
    got = (outputs){.key_id = the.key_id, .packet = lasting_copy((span){the.packet, the.size})};
    for (size_t i = 0; i < OUTPUTS; i++)
        got.out[i] = lasting_copy(span_of_buffer(the.out[i]));
    run.next = given;
    run.next.ring = the.ring ? restarted(the.ring) : NULL;
    run.next.group = track_group(the.group);
    the.group = NULL;
}

bool exhaustion_continues(void)
{
    if (run.at == FINISHED) {
        given = run.next;
        return false;
    }
    if (run.at != RETRYING) {
        run.blocks = blocks_in_use();
        make_objects();
    }
    if (run.at == FIRST_RUN) {
        mcx_buffer state = picture();
        run.before = keep(&state);
    }
    failure = (mcx_error){0};
    resources_doom(run.which, run.at == FAILING ? run.nth : 0, run.seed);
    return true;
}

/* Whatever the call left in its outputs is dropped, so that it shows as a leak. */
static void judge_failure(mcx_status status)
{
    demand((status == MCX_E_MEMORY && run.which != RANDOMNESS) ||
               (status == MCX_E_CRYPTO && run.which >= LIBCRYPTO_MEMORY),
           "it blamed something else");
    demand(failure.status == status && failure.text[0], "it did not fill in the error");
    demand(the.size == run.prepared.size && memcmp(the.packet, run.prepared.packet, the.size) == 0,
           "the packet changed");
    the = run.prepared;
    demand_picture(run.before, "the state changed");
}

void exhaustion_judge(mcx_status status)
{
    const size_t requests = resources_restore();
    const bool reached = run.at == RETRYING || requests >= run.nth;
    if (run.at == FIRST_RUN) {
        demand(status == MCX_OK, "it fails anyway");
        keep_outputs();
    } else if (status == MCX_OK) {
        demand_picture(run.right, "it succeeded with another result");
    } else {
        demand(run.at == FAILING && reached, "it failed though nothing ran out");
        judge_failure(status);
        if (run.at == FAILING && run.which == OUR_MEMORY && !given.single_shot) {
            run.at = RETRYING;
            return;
        }
    }
    free_objects();
    demand(run.at == FIRST_RUN || blocks_in_use() == run.blocks, "it leaked");
    run.nth = reached ? run.nth + 1 : 1;
    run.which += !reached;
    run.at = run.which == RESOURCES || (given.costly && !reached) ? FINISHED : FAILING;
}
