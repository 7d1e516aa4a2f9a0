/* A wrong guess here keys the wrong people, or leaves someone out. So the column of URIs must be
 * evident, every row after the first member must have one, and skipped rows are reported. */
#include "cli/members.h"

#include "cli/input.h"
#include "cli/output.h"

#include <csv.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define COLUMNS_MAX 1024
#define SURVEY_SIZE ((size_t)1 << 16)
#define NO_COLUMN SIZE_MAX

typedef enum {
    NO_ADDRESS,
    BARE_ADDRESS,
    FULL_URI
} likeness;

typedef struct sheet sheet;

/* libcsv hands over cells; this gathers them into rows. */
struct sheet {
    invocation *cli;
    mcx_status (*on_row)(sheet *table);
    mcx_status status;
    char separator;
    size_t line;
    size_t lines_in_row;
    size_t width;
    char *cells[COLUMNS_MAX];
    char *storage; /* the cells of all rows, one after another */

    /* From the survey. */
    size_t scores[COLUMNS_MAX][FULL_URI + 1];
    size_t addresses;
    size_t heading_width;
    char *headings[COLUMNS_MAX];
    size_t column;
    size_t kms_column;

    member_list *list;
    size_t first_of_file;
};

static size_t scheme_length(const char *cell)
{
    static const char *const schemes[] = {"sip:", "sips:", "tel:"};
    for (size_t i = 0; i < COUNT_OF(schemes); i++)
        if (strncasecmp(cell, schemes[i], strlen(schemes[i])) == 0)
            return strlen(schemes[i]);
    return 0;
}

/* As in: Ann <sip:ann@x>. It may be a member or a title, so it is refused, and never skipped. */
static bool has_wrapped_uri(const char *cell)
{
    static const char *const openings[] = {"<",      "(",      "[",      "`",
                                           "\u201c", "\u2018", "\u201e", "\u00ab"};
    if (scheme_length(cell) || !strchr(cell, ':'))
        return false;
    for (size_t i = 0; i < COUNT_OF(openings); i++) {
        const char *const opening = strstr(cell, openings[i]);
        const char *const uri = opening ? opening + strlen(openings[i]) : "";
        if (scheme_length(uri) && strchr(uri, *uri == 't' ? '+' : '@'))
            return true;
    }
    return false;
}

static likeness judge(const char *cell)
{
    if (has_wrapped_uri(cell))
        return FULL_URI;
    if (strpbrk(cell, " \t\n"))
        return NO_ADDRESS;
    return scheme_length(cell) ? FULL_URI : strchr(cell, '@') ? BARE_ADDRESS : NO_ADDRESS;
}

/* As in: sip:ann@x  # on leave. Anything else after a space stays, to be refused. */
static char *without_comment(char *cell)
{
    char *const gap = cell + (scheme_length(cell) ? strcspn(cell, " \t") : 0);
    if (gap > cell && gap[strspn(gap, " \t")] == '#' && !strchr(gap, '\n'))
        *gap = '\0';
    return cell;
}

static void on_cell(void *data, size_t size, void *context)
{
    sheet *const table = context;
    if (table->status == MCX_OK && table->width == COLUMNS_MAX && size > 0)
        table->status = REFUSE(table->cli, MCX_E_LIMIT, "line %zu: the limit is %d columns",
                               table->line, COLUMNS_MAX);
    if (table->status != MCX_OK || table->width == COLUMNS_MAX)
        return;
    char *const cell = size ? memcpy(table->storage, data, size) : table->storage;
    cell[size] = '\0';
    table->storage += size + 1;
    for (size_t i = 0; i < size; i++)
        table->lines_in_row += cell[i] == '\n';
    table->cells[table->width++] = without_comment(trim(cell));
}

static void on_end_of_row(int terminator, void *context)
{
    (void)terminator;
    sheet *const table = context;
    size_t first = 0;
    while (first < table->width && !*table->cells[first])
        first++;
    /* A "#" that heads or numbers the first column of a sheet starts no comment. */
    bool comment = first < table->width && table->cells[first][0] == '#';
    if (comment && (!table->cells[first][1] || isdigit((uint8_t)table->cells[first][1])))
        comment = first + 1 == table->width;
    if (table->status == MCX_OK && first < table->width && !comment)
        table->status = table->on_row(table);
    table->line += 1 + table->lines_in_row;
    table->lines_in_row = 0;
    table->width = 0;
}

static mcx_status scan(sheet *table, const char *text, size_t size, char separator,
                       size_t first_line)
{
    struct csv_parser parser;
    table->storage = own(table->cli, size + 2, NULL);
    if (!table->storage || csv_init(&parser, CSV_REPALL_NL) != 0)
        return FAIL_MEMORY(&table->cli->error);
    table->line = first_line;
    table->separator = separator;
    csv_set_delim(&parser, (unsigned char)separator);
    csv_set_blk_size(&parser, SURVEY_SIZE);
    const size_t parsed = csv_parse(&parser, text, size, on_cell, on_end_of_row, table);
    csv_fini(&parser, on_cell, on_end_of_row, table);
    csv_free(&parser);
    return parsed == size ? table->status : FAIL_MEMORY(&table->cli->error);
}

static mcx_status survey_row(sheet *table)
{
    for (size_t i = 0; i < table->width; i++) {
        const likeness seen = judge(table->cells[i]);
        table->scores[i][seen]++;
        table->addresses += seen != NO_ADDRESS;
    }
    if (table->addresses == 0 && table->width >= table->heading_width) {
        table->heading_width = table->width;
        memcpy(table->headings, table->cells, table->width * sizeof *table->cells);
    }
    return MCX_OK;
}

/* A semicolon may belong to a URI, where it brings a parameter: "sip:a@b;user=phone". */
static bool is_uri_parameter(const char *line, const char *semicolon)
{
    static const char *const flags[] = {"lr", "gr", "ob"};
    const size_t length = strspn(semicolon + 1, "abcdefghijklmnopqrstuvwxyz-");
    const char *start = semicolon;
    while (start > line && semicolon - start < MCX_URI_MAX && !strchr(" \t\n,|\"", start[-1]))
        start--;
    bool named = length > 0 && semicolon[1 + length] == '=';
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        named |=
            length == 2 && strncmp(semicolon + 1, flags[i], 2) == 0 && strchr("\n;", semicolon[3]);
    return named && scheme_length(start) > 0;
}

/* A tab at either end of a line, or after a comma, only aligns. Of a run, the first decides. */
static bool is_padding(const char *line, const char *tab)
{
    return tab == line || strchr("\t,;|", tab[-1]) || strchr("\n", tab[strspn(tab, " \t")]);
}

/* The candidate that most often stands, unquoted, in the lines that have an address. */
static char guess_separator(const char *text, size_t size)
{
    static const char candidates[] = ",\t;|";
    size_t lines_with[sizeof candidates] = {0};
    uint32_t in_line = 0;
    bool quoted = false;
    bool has_address = false;
    const char *line = text;
    for (const char *c = text; c <= text + size; c++) {
        const char *const candidate = *c ? strchr(candidates, *c) : NULL;
        quoted ^= *c == '"';
        has_address |= *c == '@' || scheme_length(c) > 0;
        if (candidate && !quoted && (*c != ';' || !is_uri_parameter(line, c)) &&
            (*c != '\t' || !is_padding(line, c)))
            in_line |= 1U << (candidate - candidates);
        if (*c == '\n' ? quoted : c < text + size)
            continue;
        for (size_t i = 0; has_address && candidates[i]; i++)
            lines_with[i] += in_line >> i & 1;
        in_line = 0;
        has_address = false;
        line = c + 1;
    }
    size_t best = 0; /* on a tie the comma loses, since names and decimals have commas too */
    for (size_t i = 1; candidates[i]; i++)
        if (lines_with[i] > lines_with[best] ||
            (best == 0 && lines_with[i] > 0 && lines_with[i] == lines_with[0]))
            best = i;
    return candidates[best];
}

/* Compares letters and digits only, in either case: "MCPTT ID" is "mcpttid". */
static bool heading_is(const sheet *table, size_t column, const char *name)
{
    const char *heading = column < table->heading_width ? table->headings[column] : "";
    for (;; heading++, name++) {
        heading += strspn(heading, " _-.");
        name += strspn(name, " _-.");
        if (tolower((uint8_t)*heading) != tolower((uint8_t)*name) || !*name)
            return !*heading && !*name;
    }
}

static bool heading_among(const sheet *table, size_t column, const char *const *names)
{
    while (*names && !heading_is(table, column, *names))
        names++;
    return *names != NULL;
}

static mcx_status named_column(sheet *table, const char *name)
{
    const size_t number = name[strspn(name, "0123456789")] ? 0 : strtoul(name, NULL, 10);
    for (table->column = 0; table->column < COLUMNS_MAX; table->column++)
        if (number ? table->column + 1 == number : *name && heading_is(table, table->column, name))
            return MCX_OK;
    return REFUSE(table->cli, MCX_E_NOT_FOUND, "there is no column \"%s\"", name);
}

/* A known heading counts most, then a scheme; e-mail addresses have neither. */
static mcx_status choose_columns(sheet *table)
{
    static const char *const kms_names[] = {"kms", "kmsuri", NULL};
    static const char *const uri_names[] = {"uri",     "member",    "members",  "memberuri",
                                            "mcpttid", "mcvideoid", "mcdataid", "mcserviceid",
                                            "mcid",    "sipuri",    "useruri",  NULL};
    size_t best = 0;
    size_t rival = NO_COLUMN;
    table->kms_column = NO_COLUMN;
    for (size_t i = 0; i < COLUMNS_MAX; i++) {
        const size_t *const scores = table->scores[i];
        const size_t kind =
            scores[FULL_URI] > scores[BARE_ADDRESS] ? FULL_URI : scores[BARE_ADDRESS] > 0;
        const size_t rank = kind > 0 && heading_among(table, i, uri_names) ? kind + FULL_URI : kind;
        if (heading_among(table, i, kms_names)) {
            table->kms_column = i;
        } else if (rank > best) {
            best = rank;
            table->column = i;
            rival = NO_COLUMN;
        } else if (rank == best && rival == NO_COLUMN) {
            rival = i;
        }
    }
    if (given(table->cli, OPT_COLUMN))
        return named_column(table, value_of(table->cli, OPT_COLUMN));
    if (best == 0)
        return REFUSE(table->cli, MCX_E_MALFORMED,
                      "no member is listed: expected URIs such as sip:alice@example.org");
    if (rival != NO_COLUMN)
        return REFUSE(table->cli, MCX_E_MALFORMED,
                      "columns %zu and %zu both hold URIs: choose one with --column",
                      table->column + 1, rival + 1);
    return MCX_OK;
}

static const char *cell_at(const sheet *table, size_t column)
{
    return column < table->width ? table->cells[column] : "";
}

/* A comma may stand only in the user part of a SIP URI (RFC 3261 25.1). */
static bool holds_other_cells(const char *uri)
{
    const char *const host = strchr(uri, '@');
    if (!scheme_length(uri))
        return host && strpbrk(uri, ",;|");
    return strpbrk(host ? host : uri, ",|") || uri[strlen(uri) - 1] == ';';
}

static mcx_status check_member(sheet *table, const char *uri)
{
    invocation *const cli = table->cli;
    if (!*uri)
        return REFUSE(cli, MCX_E_MALFORMED, "column %zu has no URI", table->column + 1);
    if (has_wrapped_uri(uri) || strpbrk(uri, "<>\"") || *uri == '=' || starts_with_quote(uri))
        return REFUSE(cli, MCX_E_MALFORMED,
                      "\"%.200s\" has quotes, brackets or a formula around the URI", uri);
    if (strstr(uri, "\uff1a") || strstr(uri, "\uff20"))
        return REFUSE(cli, MCX_E_MALFORMED, "\"%.200s\" has a full-width colon or @", uri);
    TRY(mcx_uri_check(uri, "the URI", &cli->error));
    if (!uri[scheme_length(uri)] || (judge(uri) == NO_ADDRESS && !given(cli, OPT_COLUMN)))
        return REFUSE(cli, MCX_E_MALFORMED, "\"%s\" is not a URI such as sip:alice@example.org",
                      uri);
    if (holds_other_cells(uri))
        return REFUSE(cli, MCX_E_MALFORMED,
                      "\"%.200s\" has a separator in it: use one kind, or name it in a first line "
                      "such as sep=;",
                      uri);
    if (strspn(uri, "abcdefghijklmnopqrstuvwxyz:") < scheme_length(uri))
        return REFUSE(cli, MCX_E_MALFORMED,
                      "the scheme of \"%s\" has capitals. Keys depend on a URI's exact letter "
                      "case, so spell it as the KMS does",
                      uri);
    if (table->list->count == MCX_RECIPIENTS_MAX)
        return REFUSE(cli, MCX_E_LIMIT, "the limit is %d members", MCX_RECIPIENTS_MAX);
    return MCX_OK;
}

/* A quote that is never closed takes the rows after it into its cell. */
static bool swallows_rows(const sheet *table, const char *cell)
{
    const char *const rest = strchr(cell, '\n');
    return rest && strchr(rest, table->separator) && (strchr(rest, '@') || strstr(rest, "tel:"));
}

static mcx_status take_row(sheet *table)
{
    invocation *const cli = table->cli;
    const char *const uri = cell_at(table, table->column);
    const char *const kms = cell_at(table, table->kms_column);
    bool has_address = scheme_length(uri) > 0;
    for (size_t i = 0; i < table->width; i++) {
        if (swallows_rows(table, table->cells[i]))
            return REFUSE(cli, MCX_E_MALFORMED,
                          "line %zu: a quote in column %zu is not closed before the next member",
                          table->line, i + 1);
        has_address |= judge(table->cells[i]) != NO_ADDRESS;
    }
    if (table->list->count == table->first_of_file && !has_address) {
        note(cli, "line %zu is taken as a title or heading: %.80s", table->line,
             *uri ? uri : table->cells[0]);
        return MCX_OK;
    }
    const mcx_status status = check_member(table, uri);
    if (status != MCX_OK)
        return REFUSE(cli, status, "line %zu: %s", table->line, cli->error.text);
    table->list->items[table->list->count++] =
        (mcx_recipient){uri, *kms ? kms : value_of(cli, OPT_KMS)};
    return MCX_OK;
}

static mcx_status read_sheet(invocation *cli, const input *file, member_list *list)
{
    sheet *const table = own(cli, sizeof *table, NULL);
    if (!table)
        return MCX_E_MEMORY;
    const size_t declaration = strlen("sep=;\n"); /* as Excel understands it */
    const bool declared = file->size >= declaration && strncasecmp(file->data, "sep=", 4) == 0 &&
                          file->data[5] == '\n';
    const char *const text = file->data + (declared ? declaration : 0);
    const size_t size = file->size - (declared ? declaration : 0);
    size_t sample = size < SURVEY_SIZE ? size : SURVEY_SIZE;
    while (sample < size && sample > 0 && text[sample - 1] != '\n')
        sample--;
    const char separator = (char)(declared ? file->data[4] : guess_separator(text, sample));

    table->cli = cli;
    table->list = list;
    table->first_of_file = list->count;
    table->on_row = survey_row;
    TRY(scan(table, text, sample, separator, 1));
    TRY(choose_columns(table));
    table->on_row = take_row;
    TRY(scan(table, text, size, separator, declared ? 2 : 1));
    if (list->count == table->first_of_file)
        return REFUSE(cli, MCX_E_MALFORMED, "no member is listed in that column");
    return MCX_OK;
}

mcx_status gather_members(invocation *cli, const char *const *uris, size_t count, member_list *list)
{
    input file = {0};
    size_t rows = 1;
    if (given(cli, OPT_MEMBERS)) {
        TRY(input_read(cli, value_of(cli, OPT_MEMBERS), INPUT_MAX, &file));
        TRY(input_as_text(cli, &file));
    }
    for (size_t i = 0; i < file.size && rows < MCX_RECIPIENTS_MAX; i++)
        rows += file.data[i] == '\n';
    *list = (member_list){own(cli, (count + rows) * sizeof *list->items, NULL), count};
    if (!list->items)
        return MCX_E_MEMORY;
    for (size_t i = 0; i < count; i++)
        list->items[i] = (mcx_recipient){uris[i], value_of(cli, OPT_KMS)};
    return file.data ? failure_in(file.name, read_sheet(cli, &file, list), &cli->error) : MCX_OK;
}
