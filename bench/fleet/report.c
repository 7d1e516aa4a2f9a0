#include "report.h"

#include <stdarg.h>
#include <stdio.h>

#define TITLE_WIDTH 72
#define CELLS " %11s %11s  %s\n"

typedef struct {
    char text[48];
} cell;

static bool shows_database;
static bool has_missed;

void report_heading(const char *store_name, bool has_database)
{
    shows_database = has_database;
    printf("\n%-*s" CELLS, TITLE_WIDTH, store_name, "mcxsec", has_database ? "PostgreSQL" : "",
           "target");
}

static cell quantity(double value, unit of)
{
    cell made;
    if (of == IN_MEGABYTES)
        (void)snprintf(made.text, sizeof made.text, "%.0f MB", value);
    else if (value >= 1)
        (void)snprintf(made.text, sizeof made.text, "%.2f s", value);
    else
        (void)snprintf(made.text, sizeof made.text, "%.2f ms", value * 1000);
    return made;
}

static const char *verdict(bool is_met)
{
    has_missed |= !is_met;
    return is_met ? "met" : "MISSED";
}

__attribute__((format(printf, 1, 0))) static void print_title(const char *title, va_list arguments)
{
    const int width = vprintf(title, arguments);
    printf("%*s", width < TITLE_WIDTH ? TITLE_WIDTH - width : 0, "");
}

static void print_cost(cost spent, cell target)
{
    printf(CELLS, quantity(spent.own, IN_SECONDS).text,
           shows_database ? quantity(spent.database, IN_SECONDS).text : "", target.text);
}

void report_figure(double figure, unit of, double limit, const char *title, ...)
{
    cell target = {""};
    va_list arguments;
    va_start(arguments, title);
    print_title(title, arguments);
    va_end(arguments);
    if (limit > NO_TARGET)
        (void)snprintf(target.text, sizeof target.text, "under %g %s, %s", limit,
                       of == IN_MEGABYTES ? "MB" : "s", verdict(figure < limit));
    printf(CELLS, quantity(figure, of).text, "", target.text);
}

void report_cost(cost spent, const char *title, ...)
{
    va_list arguments;
    va_start(arguments, title);
    print_title(title, arguments);
    va_end(arguments);
    print_cost(spent, (cell){""});
}

void report_growth(cost spent, cost base, double most, const char *title, ...)
{
    const double alone = spent.own / base.own;
    const double together = (spent.own + spent.database) / (base.own + base.database);
    const double ratio = alone > together ? alone : together;
    cell target;
    va_list arguments;
    va_start(arguments, title);
    print_title(title, arguments);
    va_end(arguments);
    (void)snprintf(target.text, sizeof target.text, "at most %gx: %.2fx, %s", most, ratio,
                   verdict(base.own > 0 && ratio <= most));
    print_cost(spent, target);
}

bool all_targets_are_met(void)
{
    return !has_missed;
}
