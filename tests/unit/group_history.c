/* A group's memory of its past keys changes no answer and no outcome, whatever the clock does.
 * Usage: unit_group_history [RUNS]. */
#include "support/world.h"

#include "group/group.h"

#define STEPS 40
#define HOUR INT64_C(3600)

static size_t runs = 150;
static size_t past_keys_seen;

typedef struct {
    mcx_keyring *ring;
    mcx_group *group;
} gms;

static mcx_group *without_memory(const mcx_group *group)
{
    mcx_buffer state;
    mcx_group *copy;
    OK(mcx_group_save(group, &state, &failure));
    OK(mcx_group_restore(state.data, state.size, &copy, &failure));
    mcx_buffer_free(&state);
    for (size_t i = 0; i < copy->key_count; i++) {
        copy->keys[i].replaced = 0;
        copy->keys[i].is_revoked = false;
    }
    return copy;
}

static mcx_time some_span(void)
{
    static const mcx_time scales[] = {3, 60, 2 * HOUR, 100 * HOUR};
    return (mcx_time)(seeded_number() % (uint64_t)scales[seeded_number() % COUNT_OF(scales)]);
}

static mcx_time near(mcx_time time)
{
    return seeded_number() % 3 == 0 ? time - some_span() : time + some_span();
}

static void compare_answers(gms ours, const mcx_group *other, mcx_time now)
{
    const mcx_group *const groups[] = {ours.group, other};
    const mcx_revocation_options *const due =
        OPTIONS(mcx_revocation_options, seeded_number() % 2, (uint32_t)some_span());
    uint32_t current[2][2] = {{0}};
    uint32_t newest[2] = {0};
    for (size_t i = 0; i < COUNT_OF(groups); i++) {
        mcx_group_current_key(groups[i], ours.ring, MCX_GMK, now, &current[i][0]);
        mcx_group_current_key(groups[i], ours.ring, MCX_MKFC, now, &current[i][1]);
        newest[i] = newest_key(groups[i], ours.ring);
    }
    assert_memory_equal(current[0], current[1], sizeof *current);
    assert_int_equal(newest[0], newest[1]);
    assert_int_equal(mcx_group_owes_cut_off(ours.group, ours.ring),
                     mcx_group_owes_cut_off(other, ours.ring));
    assert_int_equal(mcx_group_is_stranded(ours.group, ours.ring, now),
                     mcx_group_is_stranded(other, ours.ring, now));
    assert_int_equal(mcx_group_count_due(ours.group, ours.ring, due, now),
                     mcx_group_count_due(other, ours.ring, due, now));
    for (size_t i = 0; i < other->key_count; i++)
        past_keys_seen += mcx_group_standing_at(ours.group, i, now) != MCX_GROUP_KEY_PRESENT;
}

typedef struct {
    uint64_t kind;
    uint64_t choice;
    mcx_time span;
    mcx_time now;
} step;

static mcx_status take_step(gms at, step s)
{
    const mcx_recipient radio = {s.choice % 2 ? BOB : CAROL};
    const mcx_rekey how = (mcx_rekey)(s.choice / 2 % 3);
    mcx_group_options options = {sizeof options, (uint32_t)(s.choice % 4)};
    switch (s.kind) {
    case 0:
        return mcx_group_add(at.group, at.ring, &radio, 1, how, s.now, &failure);
    case 1:
        return mcx_group_remove(at.group, at.ring, &radio, 1, how, s.now, &failure);
    case 2:
        return mcx_group_revoke(at.group, at.ring,
                                at.group
                                    ->keys[at.group->key_count - 1 -
                                           smaller((size_t)(s.choice % 4), at.group->key_count - 1)]
                                    .id,
                                s.now, &failure);
    case 3:
        return mcx_group_rescue(at.group, at.ring, s.now, &failure);
    case 4:
        mcx_group_revoke_due(at.group, at.ring,
                             OPTIONS(mcx_revocation_options, s.choice % 2, (uint32_t)s.span),
                             s.now);
        return MCX_OK;
    case 5:
        mcx_group_settle(at.group, at.ring, s.now);
        return MCX_OK;
    case 6:
        options.expires = s.now + s.span;
        break;
    case 7:
        options.activates = s.now - s.span;
        break;
    case 8:
    case 9:
        options.activates = s.now + s.span;
        break;
    default:
        break;
    }
    return mcx_group_rekey(at.group, at.ring, &options, s.now, &failure);
}

/* The two have drawn other IDs and secrets for their new keys. */
static void compare_outcomes(gms ours, gms theirs)
{
    assert_int_equal(ours.group->key_count, theirs.group->key_count);
    for (size_t i = 0; i < ours.group->key_count; i++) {
        const key *const a = group_key_of(ours.group, ours.ring, i);
        const key *const b = group_key_of(theirs.group, theirs.ring, i);
        assert_int_equal(ours.group->keys[i].closed, theirs.group->keys[i].closed);
        assert_int_equal(a->flags, b->flags);
        assert_int_equal(a->issued, b->issued);
        assert_int_equal(a->order, b->order);
        assert_int_equal(a->dated, b->dated);
        assert_int_equal(a->retired, b->retired);
        assert_int_equal(a->parameters.activates, b->parameters.activates);
        assert_int_equal(a->parameters.expires, b->parameters.expires);
        assert_int_equal(a->parameters.revoked, b->parameters.revoked);
    }
}

static void compare_step(gms ours, step s)
{
    gms theirs = {.group = without_memory(ours.group)};
    mcx_buffer state;
    compare_answers(ours, theirs.group, s.now);
    compare_answers(ours, theirs.group, near(s.now));
    OK(mcx_keyring_save(ours.ring, &state, &failure));
    OK(mcx_keyring_restore(state.data, state.size, &theirs.ring, &failure));
    mcx_buffer_free(&state);
    assert_int_equal(take_step(ours, s), take_step(theirs, s));
    compare_outcomes(ours, theirs);
    mcx_group_free(theirs.group);
    mcx_keyring_free(theirs.ring);
}

TEST(a_group_does_the_same_with_its_memory_and_without)
{
    for (size_t run = 0; run < runs; run++) {
        mcx_keyring *const ring = party(GMS);
        const gms ours = {ring, new_group(ring, RECIPIENTS({ALICE}, {BOB}))};
        mcx_time now = NOW;
        for (size_t i = 0; i < STEPS; i++) {
            step s = {.now = now = near(now)};
            s.kind = seeded_number() % 12;
            s.choice = seeded_number();
            s.span = some_span();
            compare_step(ours, s);
        }
    }
    assert_true(past_keys_seen > runs * STEPS);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {CASE(a_group_does_the_same_with_its_memory_and_without)};
    if (argc == 2)
        runs = strtoul(argv[1], NULL, 10);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
