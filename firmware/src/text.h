/* Reading and printing the words and numbers of the console. */
#ifndef TEXT_H
#define TEXT_H

#include "pvid.h"
#include "pvid_verdict.h"

/* Cut the next word out of the line at *cursor. Returns NULL at the end of the line. */
const char *text_word(char **cursor);

int text_equal(const char *a, const char *b);

/* Read a decimal int32_t. Returns 0 for anything else, an overflow included. */
int text_integer(const char *word, int32_t *value);

/* The same for a uint32_t. */
int text_unsigned(const char *word, uint32_t *value);

void print_text(const char *text);
void print_integer(int32_t value);

/* These print a space, the name, = and the value. A real has ten digits, as in 1.149158000e-9, or is inf. */
void print_text_field(const char *name, const char *value);
void print_integer_field(const char *name, int32_t value);
void print_unsigned_field(const char *name, uint32_t value);
void print_known(const char *name, int32_t value); /* nothing for PVID_UNKNOWN */
void print_real_field(const char *name, pvid_real value);

/* Bytes and then their CRC-32, little-endian, in hexadecimal. */
void print_checked(const void *bytes, size_t count);

#endif
