#include "support/findings.h"

findings seen;

static void add_word(char *list, size_t size, const char *word)
{
    (void)snprintf(list + strlen(list), size - strlen(list), "%s%s", *list ? " " : "", word);
}

void note_text(const char *text)
{
    add_word(seen.text, sizeof seen.text, text);
}

void note_finding(const mcx_inspection_item *item)
{
    assert_true(item->grade != MCX_GRADE_FAULT || item->advice);
    add_word(item->grade == MCX_GRADE_FAULT ? seen.faults : seen.others, sizeof seen.faults,
             item->name);
    note_text(item->text);
}

void check_diagnosis(const char *found, const char *causes, const char *words, const char *file,
                     int line)
{
    if (strcmp(found, causes) != 0 || !strstr(seen.text, words)) {
        print_error("expected \"%s\" with \"%s\", got \"%s\"\n", causes, words, found);
        check_failed(seen.text, file, line);
    }
}
