#include <arcline.h>
/* Again, to test the include guard. */
#include <arcline.h>

#include <string.h>

int main(void) { return strcmp(solver_version(), EXPECTED_VERSION) != 0; }
