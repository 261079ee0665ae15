/* Runs the exported controller "pid" on an ATmega328P, reporting to cycle_counter.c. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

#include "pid.h"

#ifdef WITHOUT_CONTROLLER /* the baseline, whose size is subtracted */
#define pid_reset(state)
#define pid_update(state, r, y) (y)
#else
static pid_state state;
#endif

static volatile float y, u;

static void report(volatile float *value)
{
    unsigned char i;
    for (i = 0; i < sizeof *value; i++) GPIOR1 = ((volatile unsigned char *)value)[i];
}

int main(void)
{
    int k;
    pid_reset(&state);
    for (k = 0; k < 500; k++) {
        GPIOR0 = 1;
        u = pid_update(&state, 1.0f, y);
        GPIOR0 = 0;
        report(&y);
        report(&u);
#ifndef WITHOUT_CONTROLLER
        y += 0.002f * (u - y);
#endif
    }
    cli();
    sleep_mode(); /* with interrupts off, this ends the simulation */
    return 0;
}
