#include "console.h"

#include "command.h"
#include "overlay.h"
#include "port.h"
#include "text.h"

static const char not_text[] = "the line is not ASCII text";

static void print_identity(void)
{
    print_text_field("version", PVID_VERSION);
    print_text_field("model", PVID_MODEL_HASH);
    print_text_field("board", port_name());
    print_integer_field("words", CONSOLE_MAX_WORDS);
    print_text_field("sweeps", tracer_is_present() ? "tracer" : "uploaded_only");
    print_integer_field("arithmetic", PVID_ARITHMETIC_REVISION);
#if HAS_HISTORY
    print_unsigned_field("history", ring_room());
#endif
}

static const char *run_version(console_state *console, const command_arguments *given)
{
    (void)given;
    console->word_count = 0;
    print_text("ok");
    print_identity();
    return NULL;
}

static const char *run_help(console_state *console, const command_arguments *given);

static const command own_commands[] = {
    {"help", 0, 0, 0, run_help},
    {"version", 0, 0, 0, run_version},
    {NULL, 0, 0, 0, NULL},
};

static const command *const tables[] = {own_commands,
                                        monitor_commands,
                                        library_commands,
                                        tracer_commands,
                                        service_commands,
#if HAS_HISTORY
                                        history_commands,
#endif
#if HAS_BACKUP
                                        backup_commands,
#endif
                                        NULL};

static const char *run_help(console_state *console, const command_arguments *given)
{
    (void)console;
    (void)given;
    print_text("ok");
    for (const command *const *table = tables; *table != NULL; table++) {
        for (const command *entry = *table; entry->name != NULL; entry++) {
            print_text(" ");
            print_text(entry->name);
        }
    }
    return NULL;
}

static const command *find_in(const command *entry, const char *name)
{
    while (entry->name != NULL && !text_equal(entry->name, name)) {
        entry++;
    }
    return entry->name != NULL ? entry : NULL;
}

static const command *find(const char *name)
{
    const command *entry = NULL;
    for (const command *const *table = tables; entry == NULL && *table != NULL; table++) {
        entry = find_in(*table, name);
    }
    return entry;
}

static int ends_word(uint8_t byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

console_kind console_classify(const uint8_t *text, size_t count)
{
    static const char *const IN_FLASH answers[] = {"ok",      "relaxed", "stepped", "extrapolated",
                                                   "refused", "failed",  "error",   "pvid"};
    char word[16];
    size_t length = 0;
    for (; length < count && length < sizeof word - 1 && !ends_word(text[length]); length++) {
        word[length] = (char)(text[length] != 0 ? text[length] : '?');
    }
    word[length] = '\0';
    for (size_t k = 0; k < sizeof answers / sizeof *answers; k++) {
        if (text_equal(answers[k], word)) {
            return CONSOLE_ANSWER;
        }
    }
    return find(word) != NULL ? CONSOLE_COMMAND : CONSOLE_OTHER;
}

static int holds_answer(const console_state *console)
{
    return console_classify((const uint8_t *)console->line, console->length) == CONSOLE_ANSWER;
}

int console_has_partial_line(const console_state *console)
{
    return console->length > 0 && !holds_answer(console);
}

void console_drop_answer(console_state *console)
{
    if (!console_has_partial_line(console)) {
        console_discard(console);
    }
}

static void end_answer(void)
{
    print_text("\r\n");
    port_end_write();
}

static const char *run(console_state *console, const char *name, char *rest)
{
    const command *entry = find(name);
    if (entry == NULL) {
        return "unknown command: try help";
    }
    command_arguments given = {entry->takes_word ? text_word(&rest) : NULL, {0}, 0};
    for (const char *word = text_word(&rest); word != NULL; word = text_word(&rest)) {
        if (given.count == entry->max_values) {
            return "too many arguments";
        }
        if (!text_integer(word, &given.values[given.count++])) {
            return "an argument is not a 32-bit integer";
        }
    }
    if (entry == find_in(library_commands, name)) {
        overlay_load(OVERLAY_COMMANDS);
    }
    return given.count < entry->min_values ? "too few arguments" : entry->run(console, &given);
}

static int finish_line(console_state *console)
{
    const int is_answer = holds_answer(console);
    char *rest = console->line;
    console->line[console->length] = '\0';
    const char *name = text_word(&rest);
    const char *error = console->line_error;
    console_discard(console);
    if (is_answer || (error == NULL && name == NULL)) {
        return 0;
    }
    error = error ? error : run(console, name, rest);
    if (error) {
        console->word_count = 0;
        print_text("error ");
        print_text(error);
    }
    end_answer();
    return 1;
}

void console_greet(void)
{
    print_text("pvid");
    print_identity();
    end_answer();
}

void console_discard(console_state *console)
{
    console->length = 0;
    console->line_error = NULL;
}

void console_interrupt(console_state *console)
{
    if (console->length > 0) {
        console->line_error = not_text;
    }
}

int console_receive(console_state *console, uint8_t byte)
{
    if (byte == '\r' || byte == '\n') {
        return finish_line(console);
    }
    if (byte == '\b' || byte == 0x7F) {
        console->length -= console->length > 0;
    } else if ((byte < ' ' && byte != '\t') || byte > '~') {
        console->line_error = not_text;
    } else if (console->length == CONSOLE_MAX_LINE) {
        console->line_error = "the line is too long";
    } else {
        console->line[console->length++] = byte == '\t' ? ' ' : (char)byte;
    }
    return 0;
}
