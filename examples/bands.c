/* Log energies of eight resonators, 100 times a second. Usage: bands AUDIO.raw RATE FEATURES.htk
   Build: cc -O2 -o bands bands.c -lm */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { BANDS = 8 };

int main(int argc, char **argv) {
    int rate = argc == 4 ? atoi(argv[2]) : 0, shift = rate / 100;
    FILE *in = shift > 0 ? fopen(argv[1], "rb") : NULL, *out = in ? fopen(argv[3], "wb") : NULL;
    if (!out) {
        fputs("usage: bands AUDIO.raw RATE FEATURES.htk\n", stderr);
        return 1;
    }
    /* In this machine's byte order, which aurora-bench accepts. Kind 9 is USER. */
    struct { int32_t frames, period; int16_t bytes, kind; } header = {0, 100000, 4 * BANDS, 9};
    fwrite(&header, sizeof header, 1, out);

    int16_t samples[shift];
    double past[BANDS][2] = {{0}};
    for (; fread(samples, 2, shift, in) == (size_t)shift; header.frames++)
        for (int band = 0; band < BANDS; band++) {
            double lowest = 2000.0 / rate, highest = 0.25 * pow(1.38, BANDS - 1); /* in radians a sample */
            double angle = lowest * pow(highest / lowest, band / (BANDS - 1.0));
            double energy = 1, feedback = 1.9 * cos(angle), *y = past[band];
            for (int n = 0; n < shift; n++) {
                double next = samples[n] + feedback * y[0] - 0.9025 * y[1];
                energy += (next - y[1]) * (next - y[1]);
                y[1] = y[0];
                y[0] = next;
            }
            float value = (float)log(energy);
            fwrite(&value, 4, 1, out);
        }
    rewind(out);
    fwrite(&header, sizeof header, 1, out);
    return fclose(out) != 0;
}
