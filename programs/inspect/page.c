#include "inspect/page.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define DEFAULT_WIDTH 100
#define LEAST_WIDTH 80
#define MOST_WIDTH 140
#define GAP 2

phrase phrase_of(const char *format, ...)
{
    phrase result;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(result.text, sizeof result.text, format, arguments);
    va_end(arguments);
    mcx_text_printable(result.text, strlen(result.text), result.text);
    return result;
}

page page_open(FILE *out)
{
    const char *const no_colour = getenv("NO_COLOR");
    const char *const terminal = getenv("TERM");
    struct winsize window = {0};
    page p = {out, .width = DEFAULT_WIDTH};
    if (!isatty(fileno(out)))
        return p;
    p.colour = !(no_colour && *no_colour) && !(terminal && strcmp(terminal, "dumb") == 0);
    if (ioctl(fileno(out), TIOCGWINSZ, &window) == 0 && window.ws_col > 0)
        p.width = window.ws_col < LEAST_WIDTH  ? LEAST_WIDTH
                  : window.ws_col > MOST_WIDTH ? MOST_WIDTH
                                               : window.ws_col;
    return p;
}

/* A column for each character. */
static size_t width_of(const char *text, size_t length)
{
    size_t width = 0;
    for (size_t i = 0; i < length; i++)
        width += ((uint8_t)text[i] & 0xc0U) != 0x80;
    return width;
}

static size_t start_of(const page *p, size_t column)
{
    return p->column == 0 || p->column < column ? column : p->column + GAP;
}

static void write_text(page *p, size_t column, style look, const char *text, size_t length)
{
    static const char *const codes[] = {[FAINT] = "2", [STRONG] = "1",    [ACCENT] = "36",
                                        [GOOD] = "32", [DOUBTFUL] = "33", [BAD] = "1;31"};
    const size_t start = start_of(p, column);
    const bool coloured = p->colour && look != PLAIN;
    fprintf(p->out, "%*s", (int)(start - p->column), "");
    if (coloured)
        fprintf(p->out, "\033[%sm", codes[look]);
    for (size_t done = 0, size; done < length; done += size) {
        char piece[PHRASE_SIZE];
        size = length - done < sizeof piece ? length - done : sizeof piece - 1;
        while (size > sizeof piece / 2 && width_of(text + done + size, 1) == 0)
            size--;
        mcx_text_printable(text + done, size, piece);
        fputs(piece, p->out);
        mcx_wipe(piece, size);
    }
    fputs(coloured ? "\033[0m" : "", p->out);
    p->column = start + width_of(text, length);
    p->started = true;
}

void page_put(page *p, size_t column, style look, const char *text)
{
    if (text && *text)
        write_text(p, column, look, text, strlen(text));
}

/* As many words as fit, but at least one: a URI or a key must stay in one piece. */
static size_t words_that_fit(const char *text, size_t room)
{
    size_t length = strcspn(text, " ");
    while (text[length]) {
        const size_t longer = length + 1 + strcspn(text + length + 1, " ");
        if (width_of(text, longer) > room)
            break;
        length = longer;
    }
    return length;
}

void page_flow(page *p, size_t column, style look, const char *text)
{
    if (text && p->column >= column && p->column > 0 &&
        start_of(p, column) + width_of(text, strlen(text)) > p->width)
        page_end_line(p);
    while (text && *text) {
        const size_t start = start_of(p, column);
        const size_t length = words_that_fit(text, start < p->width ? p->width - start : 0);
        write_text(p, column, look, text, length);
        text += length + strspn(text + length, " ");
        if (*text)
            page_end_line(p);
    }
}

void page_end_line(page *p)
{
    if (p->column > 0)
        fputc('\n', p->out);
    p->column = 0;
}

void page_gap(page *p)
{
    page_end_line(p);
    if (p->started)
        fputc('\n', p->out);
}

style style_of(mcx_grade grade)
{
    return grade == MCX_GRADE_FAULT       ? BAD
           : grade == MCX_GRADE_DEVIATION ? DOUBTFUL
           : grade == MCX_GRADE_NOTE      ? ACCENT
                                          : GOOD;
}

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
