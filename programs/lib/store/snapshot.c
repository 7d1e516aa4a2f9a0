#include "lib/store/snapshot.h"

#include "lib/base/wiping.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#define NUMBER_OCTETS_MAX 10
#define MORE 0x80U
#define FIELD_MAX ((uint64_t)1 << 30) /* neither kind of store holds a larger one */

typedef enum {
    ITEM_END,
    ITEM_TABLE,
    ITEM_ROW,
    ITEM_DAMAGED_ROW
} item_kind;

mcx_status spool_open(const char *folder, FILE **spool, mcx_error *error)
{
    char path[PATH_MAX + sizeof "/.mcxsec-XXXXXX"];
    const char *const chosen = getenv("TMPDIR");
    if (chosen && *chosen)
        folder = chosen;
    else if (access(folder, W_OK) != 0)
        folder = "/var/tmp";
    (void)snprintf(path, sizeof path, "%s/.mcxsec-XXXXXX", folder);
    const int descriptor = mkostemp(path, O_CLOEXEC);
    *spool = descriptor >= 0 && unlink(path) == 0 ? fdopen(descriptor, "w+") : NULL;
    if (*spool)
        return MCX_OK;
    const int cause = errno;
    if (descriptor >= 0)
        close(descriptor);
    return FAIL(error, E_ENVIRONMENT, "cannot make a temporary file in %s: %s", folder,
                strerror(cause));
}

static mcx_status write_number(sealed_stream *out, uint64_t number)
{
    uint8_t octets[NUMBER_OCTETS_MAX];
    size_t size = 0;
    for (; number >= MORE; number >>= 7)
        octets[size++] = (uint8_t)(number | MORE);
    octets[size++] = (uint8_t)number;
    return stream_write(out, octets, size);
}

static mcx_status write_field(sealed_stream *out, sql_value field)
{
    if (field.type == SQL_INTEGER)
        return write_number(out, (uint64_t)field.integer);
    TRY(write_number(out, field.type == SQL_NULL ? 0 : field.size + 1));
    return stream_write(out, field.data, field.size);
}

typedef struct {
    sealed_stream out;
    const table_spec *table;
} writing;

static mcx_status write_row(const table_row *row, void *context)
{
    writing *const job = context;
    const size_t width = table_width(row->table);
    if (job->table != row->table) {
        job->table = row->table;
        TRY(write_number(&job->out, ITEM_TABLE));
        TRY(write_field(&job->out, sql_text(row->table->name)));
        TRY(write_number(&job->out, width));
    }
    TRY(write_number(&job->out, row->is_damaged ? ITEM_DAMAGED_ROW : ITEM_ROW));
    for (size_t i = 0; i < width; i++)
        TRY(write_field(&job->out, row->fields[i]));
    return MCX_OK;
}

static mcx_status write_all(writing *job, snapshot *to, store *db, row_scope scope)
{
    sealed_stream *const out = &job->out;
    TRY(journal_mark_last(db, &to->last_entry, out->error));
    TRY(write_number(out, (uint64_t)to->made));
    TRY(write_number(out, (uint64_t)to->last_entry.number));
    TRY(stream_write(out, to->last_entry.digest, sizeof to->last_entry.digest));
    TRY(rows_each(db, scope, (row_sink){write_row, job}, out->error));
    TRY(write_number(out, ITEM_END));
    return stream_finish_writing(out);
}

mcx_status snapshot_write(snapshot *to, store *db, row_scope scope, mcx_error *error)
{
    writing job = {{to->file, to->name, &to->key, error}};
    const mcx_status status = write_all(&job, to, db, scope);
    stream_release(&job.out);
    return status;
}

typedef struct {
    sealed_stream in;
    table_row row;
    uint8_t *octets[SQL_VALUES_MAX]; /* for each field, and kept from row to row */
} reading;

static mcx_status malformed(const sealed_stream *in)
{
    return FAIL(in->error, MCX_E_MALFORMED, "%s is damaged: a row cannot be read", in->name);
}

static mcx_status read_number(sealed_stream *in, uint64_t *number)
{
    *number = 0;
    for (unsigned shift = 0; shift < 7 * NUMBER_OCTETS_MAX; shift += 7) {
        uint8_t octet;
        TRY(stream_read(in, &octet, 1));
        *number |= (uint64_t)(octet & ~MORE) << shift;
        if (!(octet & MORE))
            return MCX_OK;
    }
    return malformed(in);
}

static mcx_status read_field(reading *job, size_t index, const table_column *column)
{
    sql_value *const field = &job->row.fields[index];
    uint64_t number;
    TRY(read_number(&job->in, &number));
    *field = column->type == SQL_INTEGER ? sql_integer((int64_t)number) : sql_null();
    if (column->type == SQL_INTEGER || (number == 0 && column->may_be_null))
        return MCX_OK;
    if (number == 0 || number > FIELD_MAX)
        return malformed(&job->in);
    uint8_t *const octets = wiping_realloc(job->octets[index], (size_t)number);
    if (!octets)
        return FAIL_MEMORY(job->in.error);
    job->octets[index] = octets;
    *field = (sql_value){column->type, 0, octets, (size_t)number - 1};
    octets[field->size] = '\0';
    return stream_read(&job->in, octets, field->size);
}

static mcx_status read_table(reading *job)
{
    uint64_t width;
    TRY(read_field(job, 0, &(table_column){"name", SQL_TEXT}));
    TRY(read_number(&job->in, &width));
    const table_spec *const table = job->row.table = table_named(sql_text_of(job->row.fields[0]));
    if (!table || table->role == TABLE_LOCAL || width != table_width(table))
        return FAIL(job->in.error, MCX_E_UNSUPPORTED,
                    "%s has a table that this release does not know: upgrade mcxsec", job->in.name);
    return MCX_OK;
}

static mcx_status read_row(reading *job, uint64_t kind)
{
    const table_spec *const table = job->row.table;
    job->row.is_damaged = kind == ITEM_DAMAGED_ROW;
    if (!table || kind > ITEM_DAMAGED_ROW || (job->row.is_damaged && !table_has_values(table)))
        return malformed(&job->in);
    for (size_t i = 0, width = table_width(table); i < width; i++)
        TRY(read_field(job, i, &table->columns[i]));
    return MCX_OK;
}

static mcx_status read_all(reading *job, snapshot *from, row_sink sink)
{
    uint64_t number;
    TRY(read_number(&job->in, &number));
    from->made = (mcx_time)number;
    TRY(read_number(&job->in, &number));
    from->last_entry.number = (int64_t)number;
    TRY(stream_read(&job->in, from->last_entry.digest, sizeof from->last_entry.digest));
    for (;;) {
        TRY(read_number(&job->in, &number));
        if (number == ITEM_END)
            return stream_finish_reading(&job->in);
        TRY(number == ITEM_TABLE ? read_table(job) : read_row(job, number));
        if (number != ITEM_TABLE)
            TRY(sink.visit(&job->row, sink.context));
    }
}

mcx_status snapshot_read(snapshot *from, row_sink sink, mcx_error *error)
{
    reading job = {{from->file, from->name, &from->key, error}};
    if (fseek(from->file, 0, SEEK_SET) != 0)
        return FAIL(error, E_ENVIRONMENT, "cannot read %s: %s", from->name, strerror(errno));
    const mcx_status status = read_all(&job, from, sink);
    stream_release(&job.in);
    for (size_t i = 0; i < SQL_VALUES_MAX; i++)
        wiping_free(job.octets[i]);
    return status;
}
