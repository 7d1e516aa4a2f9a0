/* Looking credentials up, and saving them. admit.c lets them in. */
#include "identity/directory.h"

#include "base/calendar.h"
#include "base/secret.h"

#include <inttypes.h>
#include <stdlib.h>

void domain_free(void *item)
{
    domain *const kms = item;
    sakke_release(&kms->sakke);
    free(kms->scheme.kms_uri);
    text_set_truncate(&kms->served, 0);
    free(kms);
}

void key_set_free(void *item)
{
    key_set *const keys = item;
    sakke_rsk_tables_free(keys->tables);
    free(keys->uri);
    secret_free(keys, sizeof *keys);
}

void directory_release_tables(const directory *known)
{
    for (size_t i = 0; i < known->domains.count; i++)
        sakke_release(&((domain *)table_at(&known->domains, i))->sakke);
    for (size_t i = 0; i < known->key_sets.count; i++) {
        key_set *const keys = table_at(&known->key_sets, i);
        sakke_rsk_tables_free(keys->tables);
        keys->tables = NULL;
        keys->messages_seen = 0;
    }
}

void directory_free(directory *known)
{
    table_free(&known->key_sets, key_set_free);
    table_free(&known->domains, domain_free);
}

mcx_status domain_check(const domain *kms, mcx_time time, mcx_error *error)
{
    const char *const uri = kms->scheme.kms_uri;
    if (kms->revoked)
        return FAIL(error, MCX_E_UNTRUSTED, "the certificate of KMS %s is revoked", uri);
    if (kms->valid_from && time < kms->valid_from)
        return FAIL(error, MCX_E_UNTRUSTED, "the certificate of KMS %s is not valid until %s", uri,
                    time_text(kms->valid_from).text);
    if (kms->valid_to && time > kms->valid_to)
        return FAIL(error, MCX_E_UNTRUSTED, "the certificate of KMS %s expired at %s", uri,
                    time_text(kms->valid_to).text);
    return MCX_OK;
}

mcx_status directory_domain(const directory *known, span kms_uri, mcx_time time, domain **found,
                            mcx_error *error)
{
    *found = table_find(&known->domains, kms_uri);
    if (!*found)
        return FAIL(error, MCX_E_UNTRUSTED, "no certificate is held for KMS %.*s: import it first",
                    (int)kms_uri.size, (const char *)kms_uri.data);
    return domain_check(*found, time, error);
}

mcx_status directory_identity(const directory *known, const char *uri, const key_set **found,
                              mcx_error *error)
{
    *found = NULL;
    for (size_t i = 0; i < known->key_sets.count; i++) {
        const key_set *const keys = table_at(&known->key_sets, i);
        if (!uri && *found && !text_equal(keys->uri, (*found)->uri))
            return FAIL(error, MCX_E_ARGUMENT,
                        "key sets are held for both %s and %s: say which identity to act as",
                        (*found)->uri, keys->uri);
        if (!uri || text_equal(keys->uri, uri))
            *found = keys;
    }
    if (!*found)
        return FAIL(error, MCX_E_NO_IDENTITY, "no key set is held for %s: import one from the KMS",
                    uri ? uri : "any identity");
    return MCX_OK;
}

/* Monthly identifiers leave the KMS out, so two domains may share one. */
key_set *directory_find_key_set(const directory *known, const domain *kms, const identifier *uid)
{
    for (size_t i = 0; i < known->key_sets.count; i++) {
        key_set *const keys = table_at(&known->key_sets, i);
        if (keys->home == kms && span_equal(identifier_span(&keys->uid), identifier_span(uid)))
            return keys;
    }
    return NULL;
}

mcx_status directory_key_set(const directory *known, const domain *kms, const char *uri,
                             mcx_time time, const key_set **found, mcx_error *error)
{
    uint64_t period;
    identifier uid;
    TRY(period_at(&kms->scheme, time, &period, error));
    TRY(uid_compute(&kms->scheme, span_of_text(uri), period, &uid, error));
    *found = directory_find_key_set(known, kms, &uid);
    if (!*found)
        return FAIL(error, MCX_E_NO_IDENTITY,
                    "no key set is held for %s in key period %" PRIu64
                    ", which began at %s: import one from the KMS",
                    uri, period, time_text(period_start(&kms->scheme, period)).text);
    if ((*found)->revoked)
        return FAIL(error, MCX_E_REVOKED, "the key set of %s for key period %" PRIu64 " is revoked",
                    uri, period);
    return MCX_OK;
}

mcx_credential domain_describe(const domain *kms)
{
    return (mcx_credential){
        .size = sizeof(mcx_credential),
        .kms_uri = kms->scheme.kms_uri,
        .revoked = kms->revoked,
        .valid_from = kms->valid_from,
        .valid_to = kms->valid_to,
        .deviations = kms->deviations | id_form_deviation(kms->form),
        .domains = (const char *const *)kms->served.items,
        .domain_count = kms->served.count,
    };
}

mcx_credential key_set_describe(const key_set *keys)
{
    const id_scheme *const scheme = &keys->home->scheme;
    return (mcx_credential){
        .size = sizeof(mcx_credential),
        .kms_uri = scheme->kms_uri,
        .uri = keys->uri,
        .revoked = keys->revoked,
        .receive_only = keys->receive_only,
        .period_number = keys->period,
        .valid_from = period_start(scheme, keys->period),
        .valid_to = period_start(scheme, keys->period + 1) - 1,
        .deviations = keys->deviations,
    };
}

static void save_point(const affine_point *point, writer *out)
{
    uint8_t *const octets = write_space(out, SAKKE_POINT_SIZE);
    if (octets)
        sakke_point_write(point, octets);
}

static void restore_point(affine_point *point, state_reader *from)
{
    uint8_t octets[SAKKE_POINT_SIZE];
    state_read_into(from, octets, sizeof octets);
    sakke_point_restore(octets, point);
    WIPE(octets);
}

void domain_save(const void *item, writer *out)
{
    const domain *const kms = item;
    id_scheme_save(&kms->scheme, out);
    save_point(&kms->sakke.z, out);
    write_span(out, SPAN_OF(kms->kpak.octets));
    write_uint(out, 1, kms->form);
    write_uint(out, 1, kms->revoked);
    write_uint(out, 8, (uint64_t)kms->valid_from);
    write_uint(out, 8, (uint64_t)kms->valid_to);
    write_uint(out, 8, kms->deviations);
    state_write_text_set(out, &kms->served);
}

void domain_restore(directory *known, state_reader *from)
{
    domain *const kms = state_allocate(from, sizeof *kms);
    if (!kms)
        return;
    id_scheme_restore(&kms->scheme, from);
    restore_point(&kms->sakke.z, from);
    state_read_into(from, kms->kpak.octets, sizeof kms->kpak.octets);
    kms->form = (mcx_id_form)state_read_uint(from, 1);
    kms->revoked = state_read_uint(from, 1);
    kms->valid_from = (mcx_time)state_read_uint(from, 8);
    kms->valid_to = (mcx_time)state_read_uint(from, 8);
    kms->deviations = state_read_uint(from, 8);
    if (from->version >= 2)
        state_read_text_set(from, &kms->served);
    if (state_note(from, table_reserve(&known->domains, 1, NULL)))
        table_add(&known->domains, span_of_text(kms->scheme.kms_uri), kms);
    else
        domain_free(kms);
}

void key_set_save(const void *item, writer *out)
{
    const key_set *const keys = item;
    state_write_text(out, keys->home->scheme.kms_uri);
    state_write_text(out, keys->uri);
    write_uint(out, 8, keys->period);
    write_uint(out, 1, keys->sakke_form);
    write_uint(out, 1, keys->eccsi_form);
    save_point(&keys->rsk, out);
    write_span(out, SPAN_OF(keys->pair.ssk));
    write_span(out, SPAN_OF(keys->pair.pvt.octets));
    write_uint(out, 1, keys->receive_only);
    write_uint(out, 1, keys->revoked);
    write_uint(out, 8, keys->deviations);
}

void key_set_restore(directory *known, state_reader *from)
{
    key_set *const keys = state_allocate(from, sizeof *keys);
    if (!keys)
        return;
    char *const kms_uri = state_read_name(from);
    keys->home = kms_uri ? table_find(&known->domains, span_of_text(kms_uri)) : NULL;
    free(kms_uri);
    keys->uri = state_read_name(from);
    keys->period = state_read_uint(from, 8);
    keys->sakke_form = (mcx_id_form)state_read_uint(from, 1);
    keys->eccsi_form = (mcx_id_form)state_read_uint(from, 1);
    restore_point(&keys->rsk, from);
    state_read_into(from, keys->pair.ssk, sizeof keys->pair.ssk);
    state_read_into(from, keys->pair.pvt.octets, sizeof keys->pair.pvt.octets);
    keys->receive_only = state_read_uint(from, 1);
    keys->revoked = state_read_uint(from, 1);
    keys->deviations = state_read_uint(from, 8);
    if (state_require(from, keys->home != NULL) &&
        state_note(from, uid_compute(&keys->home->scheme, span_of_text(keys->uri), keys->period,
                                     &keys->uid, NULL)) &&
        state_note(from, table_reserve(&known->key_sets, 1, NULL)))
        table_add(&known->key_sets, identifier_span(&keys->uid), keys);
    else
        key_set_free(keys);
}

void directory_save(const directory *known, writer *out)
{
    write_uint(out, 4, known->domains.count);
    for (size_t i = 0; i < known->domains.count; i++)
        domain_save(table_at(&known->domains, i), out);
    write_uint(out, 4, known->key_sets.count);
    for (size_t i = 0; i < known->key_sets.count; i++)
        key_set_save(table_at(&known->key_sets, i), out);
}

void directory_restore(directory *known, state_reader *from)
{
    STATE_EACH (from)
        domain_restore(known, from);
    STATE_EACH (from)
        key_set_restore(known, from);
}

mcx_status directory_copy(const directory *known, directory *copy, mcx_error *error)
{
    writer out = {0};
    mcx_buffer saved;
    directory_save(known, &out);
    TRY(writer_finish(&out, &saved, error));
    state_reader from = state_reader_of(span_of_buffer(saved));
    directory_restore(copy, &from);
    mcx_buffer_free(&saved);
    return state_close(&from, error);
}

mcx_status directory_take_if_other(directory *known, directory *staged, mcx_error *error)
{
    writer out = {0};
    mcx_buffer both;
    directory_save(known, &out);
    const size_t size = out.size;
    directory_save(staged, &out);
    TRY(writer_finish(&out, &both, error));
    if (both.size != 2 * size || !secret_equal(both.data, both.data + size, size)) {
        const directory previous = *known;
        *known = *staged;
        *staged = previous;
    }
    mcx_buffer_free(&both);
    return MCX_OK;
}
