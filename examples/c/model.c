/* A command model: one line in (design, then parameters), one line out (observations). */
#include <math.h>
#include <stdio.h>

int main(void) {
    double e, m;
    while (scanf("%lf %lf", &e, &m) == 2) {
        printf("%.17g\n", e * e * m * m * m + m * exp(-fabs(0.2 - e)));
        fflush(stdout);
    }
    return 0;
}
