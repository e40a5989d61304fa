/* Log energies of eight resonators, 100 times a second. Usage: bands AUDIO.raw FEATURES.htk
   Build: cc -O2 -o bands bands.c -lm */
#include <math.h>
#include <stdint.h>
#include <stdio.h>

enum { BANDS = 8, SHIFT = 80 };

int main(int argc, char **argv) {
    FILE *in = argc == 3 ? fopen(argv[1], "rb") : NULL, *out = in ? fopen(argv[2], "wb") : NULL;
    if (!out) {
        fputs("usage: bands AUDIO.raw FEATURES.htk\n", stderr);
        return 1;
    }
    /* In this machine's byte order, which aurora-bench accepts. Kind 9 is USER. */
    struct { int32_t frames, period; int16_t bytes, kind; } header = {0, 100000, 4 * BANDS, 9};
    fwrite(&header, sizeof header, 1, out);

    int16_t samples[SHIFT];
    double past[BANDS][2] = {{0}};
    for (; fread(samples, 2, SHIFT, in) == SHIFT; header.frames++)
        for (int band = 0; band < BANDS; band++) {
            double energy = 1, feedback = 1.9 * cos(0.25 * pow(1.38, band)), *y = past[band];
            for (int n = 0; n < SHIFT; n++) {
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
