/*
 * Calls an export named `chip` on the rows of calls.h, on AVR or on the host. For each call it
 * prints the status, the input's bits, and on AVR the cycles and the bytes of stack.
 *
 * calls.h defines CALL(state, given, input), RESET(), ROWS and the array `calls`.
 */
#include <string.h>

#include "chip.h"

#ifdef __AVR__
#include <avr/interrupt.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>

extern uint8_t __heap_start;
static volatile uint16_t overflows;
ISR(TIMER1_OVF_vect) { ++overflows; }

static void put(char letter)
{
    while (!(UCSR0A & 1 << UDRE0)) {
    }
    UDR0 = letter;
}
#else
#include <stdio.h>
#define PROGMEM
#define memcpy_P memcpy
#define put putchar
#endif

#include "calls.h"

static void print(uint32_t word)
{
    int shift = 28;
    while (shift && !(word >> shift)) {
        shift -= 4;
    }
    for (put(' '); shift >= 0; shift -= 4) {
        const char digit = word >> shift & 15;
        put(digit + (digit < 10 ? '0' : 'a' - 10));
    }
}

int main(void)
{
    static chip_number row[CHIP_STATES + CHIP_INPUTS], input[CHIP_INPUTS + 1];
    int status = CHIP_OK;
#ifdef __AVR__
    UCSR0A = 1 << U2X0;
    UCSR0B = 1 << TXEN0;
    TIMSK1 = 1 << TOIE1;
    sei();
#endif
    for (int k = 0; k < ROWS; ++k) {
        uint32_t cycles = 0, stack = 0, bits;
        memcpy_P(row, calls[k], sizeof row);
        if (k % 4 == 0 || status != CHIP_OK) {
            RESET();
        }
#ifdef __AVR__
        uint8_t *const top = (uint8_t *)SP, *low;
        for (low = &__heap_start; low <= top; ++low) {
            *(volatile uint8_t *)low = 0xA5; /* What the call leaves of this, it did not use. */
        }
        overflows = 0;
        TCCR1B = 1;
        TCNT1 = 0;
        status = CALL(row, row + CHIP_STATES, input);
        cli();
        cycles = TCNT1;
        cycles += (uint32_t)(overflows + ((TIFR1 & 1 << TOV1) && cycles < 0x8000)) << 16;
        TCCR1B = 0;
        for (low = &__heap_start; *(volatile uint8_t *)low == 0xA5;) {
            ++low;
        }
        stack = top - low + 1;
        sei();
#else
        status = CALL(row, row + CHIP_STATES, input);
#endif
        put('=');
        print(cycles);
        print(stack);
        print(status);
        for (int j = 0; j < CHIP_INPUTS; ++j) {
            memcpy(&bits, input + j, sizeof bits);
            print(bits);
        }
        put('\n');
    }
#ifdef __AVR__
    put('\n');
    put('\n');
    cli();
    sleep_mode(); /* This ends the simulation. */
#endif
    return 0;
}
