/* u = k1 x1 + k2 x2 over the JSON-lines protocol. The two gains are its arguments. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int count, char **arguments) {
    char line[4096];
    if (count != 3 || !fgets(line, sizeof line, stdin)) return 1;
    puts("{\"version\": 1}");
    fflush(stdout);
    while (fgets(line, sizeof line, stdin)) {
        long step;
        double x1, x2;
        sscanf(strstr(line, "\"step\""), "\"step\" : %ld", &step);
        sscanf(strstr(line, "\"feedback\""), "\"feedback\" : [ %lf , %lf", &x1, &x2);
        printf("{\"step\": %ld, \"u\": [%.17g]}\n", step, atof(arguments[1]) * x1 + atof(arguments[2]) * x2);
        fflush(stdout);
    }
    return 0;
}
