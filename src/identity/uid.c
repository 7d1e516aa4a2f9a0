#include "identity/uid.h"

#include "base/calendar.h"
#include "crypto/kdf.h"

#define MONTH_SIZE 7 /* "YYYY-MM" */
#define SECONDS_IN_RANGE ((uint64_t)(LAST_SECOND - NTP_EPOCH))

static mcx_status check_scheme(const id_scheme *scheme, mcx_error *error)
{
    if (scheme->format != MCX_ID_MONTHLY && scheme->format != MCX_ID_HASHED)
        return FAIL(error, MCX_E_UNSUPPORTED, "UserIdFormat %d is unknown; 1 and 2 are supported",
                    (int)scheme->format);
    if (scheme->format == MCX_ID_HASHED && scheme->period == 0)
        return FAIL(error, MCX_E_MALFORMED, "the key period is zero");
    if (scheme->period > SECONDS_IN_RANGE || scheme->offset > SECONDS_IN_RANGE)
        return FAIL(error, MCX_E_LIMIT, "the key period or offset runs past the year 9999");
    return MCX_OK;
}

mcx_status id_scheme_init(id_scheme *scheme, const char *kms_uri, mcx_id_format format,
                          uint64_t period, uint64_t offset, mcx_error *error)
{
    *scheme = (id_scheme){NULL, format, period, offset};
    TRY(mcx_uri_check(kms_uri, "the KMS URI", error));
    TRY(check_scheme(scheme, error));
    return text_copy(kms_uri, &scheme->kms_uri, error);
}

void id_scheme_save(const id_scheme *scheme, writer *out)
{
    state_write_text(out, scheme->kms_uri);
    write_uint(out, 1, scheme->format);
    write_uint(out, 8, scheme->period);
    write_uint(out, 8, scheme->offset);
}

void id_scheme_restore(id_scheme *scheme, state_reader *from)
{
    scheme->kms_uri = state_read_name(from);
    scheme->format = (mcx_id_format)state_read_uint(from, 1);
    scheme->period = state_read_uint(from, 8);
    scheme->offset = state_read_uint(from, 8);
    state_require(from, check_scheme(scheme, NULL) == MCX_OK);
}

mcx_status period_at(const id_scheme *scheme, mcx_time time, uint64_t *number, mcx_error *error)
{
    if (time < period_start(scheme, 0) || time > LAST_SECOND)
        return FAIL(error, MCX_E_LIMIT, "%s is outside the key periods of %s", time_text(time).text,
                    scheme->kms_uri);
    *number = scheme->format == MCX_ID_MONTHLY
                  ? calendar_month(time)
                  : ((uint64_t)(time - NTP_EPOCH) - scheme->offset) / scheme->period;
    return MCX_OK;
}

mcx_time period_start(const id_scheme *scheme, uint64_t number)
{
    if (scheme->format == MCX_ID_MONTHLY)
        return number > calendar_month(LAST_SECOND) ? LAST_SECOND + 1
                                                    : calendar_month_start(number);
    if (number > (SECONDS_IN_RANGE - scheme->offset) / scheme->period)
        return LAST_SECOND + 1;
    return NTP_EPOCH + (mcx_time)(scheme->offset + number * scheme->period);
}

/* The fewest octets that hold the value, and at least one. */
static span shortest(uint8_t octets[8], uint64_t value)
{
    size_t size = 1;
    while (size < 8 && value >> (8 * size) != 0)
        size++;
    store_be(octets, size, value);
    return (span){octets, size};
}

static mcx_status hashed_uid(const id_scheme *scheme, span uri, uint64_t number, identifier *uid,
                             mcx_error *error)
{
    uint8_t numbers[3][8];
    const span parameters[] = {
        span_of_text("MIKEY-SAKKE-UID"),      uri,
        span_of_text(scheme->kms_uri),        shortest(numbers[0], scheme->period),
        shortest(numbers[1], scheme->offset), shortest(numbers[2], number),
    };
    writer out = {0};
    mcx_buffer input;
    kdf_write_input(&out, 0, parameters, COUNT_OF(parameters));
    TRY(writer_finish(&out, &input, error));
    HASH(uid->octets, {input.data, input.size});
    uid->size = UID_SIZE;
    mcx_buffer_free(&input);
    return MCX_OK;
}

mcx_status uid_compute(const id_scheme *scheme, span uri, uint64_t period_number, identifier *uid,
                       mcx_error *error)
{
    *uid = (identifier){0};
    if (scheme->format == MCX_ID_HASHED)
        return hashed_uid(scheme, uri, period_number, uid, error);
    if (uri.size > SAKKE_ID_MAX - MONTH_SIZE - 2)
        return FAIL(error, MCX_E_LIMIT, "under UserIdFormat 1 a URI has at most %d octets, not %zu",
                    SAKKE_ID_MAX - MONTH_SIZE - 2, uri.size);
    memcpy(uid->octets, time_text(period_start(scheme, period_number)).text, MONTH_SIZE);
    memcpy(uid->octets + MONTH_SIZE + 1, uri.data, uri.size);
    uid->size = MONTH_SIZE + uri.size + 2;
    return MCX_OK;
}

identifier uid_in_form(const identifier *uid, mcx_id_form form)
{
    identifier id = *uid;
    if (form == MCX_FORM_HEX)
        id.size = mcx_hex_encode(uid->octets, UID_SIZE, (char *)id.octets);
    if (form == MCX_FORM_BASE64)
        id.size = mcx_base64_encode(uid->octets, UID_SIZE, (char *)id.octets);
    return id;
}

mcx_id_form id_last_form(const id_scheme *scheme)
{
    return scheme->format == MCX_ID_HASHED ? MCX_FORM_BASE64 : MCX_FORM_RAW;
}

mcx_deviations id_form_deviation(mcx_id_form form)
{
    return form == MCX_FORM_HEX      ? MCX_DEV_HEX_IDENTIFIER
           : form == MCX_FORM_BASE64 ? MCX_DEV_BASE64_IDENTIFIER
                                     : 0;
}
