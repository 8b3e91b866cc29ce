#define WIDTH 2
#define TARGET
#define KERNEL snlp_run_portable
#define MULTIPLY snlp_multiply_portable
#include "model/kernel.h"
#include "model/multiply.h"
