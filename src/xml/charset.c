#include "xml/charset.h"

#include "base/text.h"

#define BLANKS " \t\r\n"
#define UTF8_BOM "\xef\xbb\xbf"
#define DOS_END_OF_FILE 0x1a
#define HIGH_SURROGATES 0xd800U
#define LOW_SURROGATES 0xdc00U

typedef struct {
    size_t width; /* of a code unit */
    bool big_endian;
} unit_form;

static bool skip(span *text, const char *lower_case)
{
    const size_t size = strlen(lower_case);
    if (text->size < size || !span_is((span){text->data, size}, lower_case))
        return false;
    *text = (span){text->data + size, text->size - size};
    return true;
}

static bool skip_any(span *text, const char *characters)
{
    const size_t size = text->size;
    while (text->size > 0 && text->data[0] && strchr(characters, text->data[0]))
        *text = (span){text->data + 1, text->size - 1};
    return text->size < size;
}

static uint32_t unit_at(const uint8_t *data, unit_form form)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < form.width; i++)
        unit = unit << 8 | data[form.big_endian ? i : form.width - 1 - i];
    return unit;
}

/* A document starts with a byte-order mark or an ASCII character. */
static unit_form form_of(span text)
{
    static const unit_form forms[] = {{4, true}, {4, false}, {2, true}, {2, false}};
    for (size_t i = 0; i < COUNT_OF(forms) && text.size >= 4; i++) {
        const uint32_t first = unit_at(text.data, forms[i]);
        if (first == 0xfeff || (first > 0 && first < 0x80))
            return forms[i];
    }
    return (unit_form){1};
}

static void write_utf8(writer *out, uint32_t c)
{
    static const uint8_t leads[] = {0, 0xc0, 0xe0, 0xf0};
    size_t more = c < 0x80 ? 0 : c < 0x800 ? 1 : c < 0x10000 ? 2 : 3;
    write_uint(out, 1, leads[more] | c >> (6 * more));
    while (more-- > 0)
        write_uint(out, 1, 0x80 | (c >> (6 * more) & 0x3f));
}

/* The parser refuses a surrogate that is left without its partner. */
static mcx_status narrow(span text, unit_form form, mcx_buffer *utf8, mcx_error *error)
{
    writer out = {0};
    if (text.size % form.width != 0)
        return FAIL(error, MCX_E_MALFORMED, "the XML looks like UTF-%zu, but ends in mid-character",
                    8 * form.width);
    for (size_t i = 0; i < text.size; i += form.width) {
        uint32_t c = unit_at(text.data + i, form);
        const uint32_t next =
            i + form.width < text.size ? unit_at(text.data + i + form.width, form) : 0;
        if (c >> 10 == HIGH_SURROGATES >> 10 && next >> 10 == LOW_SURROGATES >> 10) {
            c = 0x10000 + ((c - HIGH_SURROGATES) << 10) + (next - LOW_SURROGATES);
            i += form.width;
        }
        write_utf8(&out, c > 0x10ffff ? HIGH_SURROGATES : c);
    }
    return writer_finish(&out, utf8, error);
}

/* Empty if there is none. The parser checks the rest of the declaration. */
static span declared_encoding(span text)
{
    if (!skip(&text, "<?xml") || !skip_any(&text, BLANKS) || !skip(&text, "version") ||
        !skip_any(&text, BLANKS "=\"'.0123456789") || !skip(&text, "encoding") ||
        !skip_any(&text, BLANKS "=\"'"))
        return (span){0};
    size_t size = 0;
    while (size < smaller(text.size, XML_CHARSET_NAME_MAX) && !strchr("\"'", text.data[size]))
        size++;
    return (span){text.data, size};
}

static bool starts_with_any(span name, const char *const *prefixes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (skip(&name, prefixes[i]))
            return true;
    return false;
}

static bool is_ascii(span text)
{
    uint8_t all = 0;
    for (size_t i = 0; i < text.size; i++)
        all |= text.data[i];
    return all < 0x80;
}

/* UTF-7 and the like are left out: they could spell markup that the limits do not see. */
static mcx_status choose_code_page(xml_source *source, mcx_error *error)
{
    static const char *const unicode[] = {"utf-8", "utf8", "utf-16", "utf16", "utf-32", "unicode"};
    static const char *const code_pages[] = {"us-ascii",  "ascii",       "iso-8859-", "iso8859",
                                             "latin",     "windows-125", "cp125",     "koi8-",
                                             "shift_jis", "euc-",        "gb",        "big5"};
    const span name = declared_encoding(source->text);
    if (name.size == 0 || starts_with_any(name, unicode, COUNT_OF(unicode)))
        return MCX_OK;
    if (!starts_with_any(name, code_pages, COUNT_OF(code_pages)))
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "the XML declares the encoding %.*s: save it as UTF-8", (int)name.size,
                    (const char *)name.data);
    if (is_ascii(source->text))
        return MCX_OK;
    if (text_is_utf8(source->text))
        return FAIL(
            error, MCX_E_MALFORMED,
            "the XML declares the encoding %.*s, but reads as UTF-8: correct the declaration",
            (int)name.size, (const char *)name.data);
    memcpy(source->code_page, name.data, name.size);
    return MCX_OK;
}

mcx_status xml_decode(span saved, xml_source *source, mcx_error *error)
{
    const unit_form form = form_of(saved);
    span *const text = &source->text;
    *source = (xml_source){saved};
    if (form.width > 1) {
        TRY(narrow(saved, form, &source->converted, error));
        *text = span_of_buffer(source->converted);
    }
    const bool marked = skip(text, UTF8_BOM);
    skip_any(text, BLANKS); /* not XML before a declaration, but pasting leaves them */
    if (text->size > 0 && text->data[text->size - 1] == DOS_END_OF_FILE)
        text->size--;
    if (text->size == 0)
        return FAIL(error, MCX_E_MALFORMED, "the XML document is empty");
    /* Either would also set the parser guessing at the encoding. */
    if (text->data[0] != '<')
        return FAIL(error, MCX_E_MALFORMED, "not well-formed XML: it does not start with \"<\"");
    if (memchr(text->data, 0, text->size))
        return FAIL(error, MCX_E_MALFORMED, "not well-formed XML: it has a NUL in it");
    return marked || form.width > 1 ? MCX_OK : choose_code_page(source, error);
}
