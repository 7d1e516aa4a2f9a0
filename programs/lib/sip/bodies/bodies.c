#include "lib/sip/bodies/bodies.h"

#include "lib/base/files.h"

#include <stdio.h>
#include <string.h>

void bodies_add(sip_bodies *bodies, const char *type, mcx_buffer *octets)
{
    bodies->items[bodies->count].type = type;
    bodies->items[bodies->count++].octets = *octets;
    *octets = (mcx_buffer){0};
}

mcx_status bodies_write(sip_bodies *bodies, const char *type, const mcx_body_contents *contents,
                        mcx_error *error)
{
    mcx_buffer text;
    TRY(mcx_body_contents_write(contents, &text, error));
    bodies_add(bodies, type, &text);
    return MCX_OK;
}

static void list_parts(const sip_bodies *bodies, sip_parts *parts)
{
    for (parts->count = 0; parts->count < bodies->count; parts->count++) {
        sip_part *const part = &parts->items[parts->count];
        const mcx_buffer *const octets = &bodies->items[parts->count].octets;
        *part = (sip_part){.data = octets->data, .size = octets->size};
        (void)snprintf(part->type, sizeof part->type, "%s", bodies->items[parts->count].type);
        if (bodies->is_signed && part_is_xml(part))
            (void)snprintf(part->id, sizeof part->id, "<%zu@mcxsec.invalid>", parts->count + 1);
    }
}

static size_t list_signed(const sip_parts *parts, mcx_body covered[PARTS_MAX])
{
    size_t count = 0;
    for (const sip_part *each = parts->items; each < parts->items + parts->count; each++)
        if (*each->id && part_is_xml(each) && strcmp(each->type, TYPE_SIGNED) != 0)
            covered[count++] = (mcx_body){each->id, each->data, each->size};
    return count;
}

mcx_status bodies_protect(sip_bodies *bodies, const xml_key *key, mcx_error *error)
{
    sip_parts parts;
    mcx_body covered[PARTS_MAX];
    mcx_buffer result;
    bodies->is_signed = true;
    list_parts(bodies, &parts);
    for (size_t i = 0; i < parts.count; i++) {
        if (!part_is_xml(&parts.items[i]))
            continue;
        TRY(mcx_xml_protect(key->ring, key->key_id, NULL, parts.items[i].data, parts.items[i].size,
                            key->now, &result, error));
        mcx_buffer_free(&bodies->items[i].octets);
        bodies->items[i].octets = result;
    }
    list_parts(bodies, &parts);
    TRY(mcx_xml_sign(key->ring, key->key_id, NULL, covered, list_signed(&parts, covered), key->now,
                     &result, error));
    bodies_add(bodies, TYPE_SIGNED, &result);
    return MCX_OK;
}

mcx_status bodies_join(const sip_bodies *bodies, char content_type[PART_TYPE_SIZE],
                       mcx_buffer *body, mcx_error *error)
{
    sip_parts parts;
    *body = (mcx_buffer){0};
    list_parts(bodies, &parts);
    if (parts.count != 1)
        return parts_join(&parts, content_type, body, error);
    memcpy(content_type, parts.items->type, PART_TYPE_SIZE);
    return bytes_append(body, parts.items->data, parts.items->size) ? MCX_OK : FAIL_MEMORY(error);
}

void bodies_free(sip_bodies *bodies)
{
    while (bodies->count > 0)
        mcx_buffer_free(&bodies->items[--bodies->count].octets);
}

mcx_status bodies_verify(const sip_parts *parts, xml_key *key, mcx_error *error)
{
    const mcx_xml_options options = {.size = sizeof options, .expected_key_id = key->key_id};
    const sip_part *const signatures = parts_find(parts, TYPE_SIGNED);
    mcx_body covered[PARTS_MAX];
    if (!signatures)
        return MCX_OK;
    return mcx_xml_verify(key->ring, &options, covered, list_signed(parts, covered),
                          signatures->data, signatures->size, key->now, &key->key_id, error);
}

mcx_status bodies_read(const sip_parts *parts, const sip_part *part, xml_key *key,
                       mcx_body_contents **contents, sip_refusal *refusal, mcx_error *error)
{
    const mcx_xml_options options = {.size = sizeof options, .expected_key_id = key->key_id};
    mcx_buffer clear;
    *refusal = REFUSAL_SIGNATURE;
    if (!*part->id && parts_find(parts, TYPE_SIGNED))
        return FAIL(error, MCX_E_AUTHENTICATION, "the %s body is not signed", part->type);
    *refusal = REFUSAL(400);
    if (!*contents)
        TRY(mcx_body_contents_read(part->data, part->size, contents, error));
    if (!(*contents)->encrypted)
        return MCX_OK;
    mcx_body_contents_free(*contents);
    *contents = NULL;
    *refusal = REFUSAL_DECRYPTION;
    TRY(mcx_xml_unprotect(key->ring, &options, part->data, part->size, key->now, &clear,
                          &key->key_id, error));
    *refusal = REFUSAL(400);
    const mcx_status status = mcx_body_contents_read(clear.data, clear.size, contents, error);
    mcx_buffer_free(&clear);
    return status;
}
