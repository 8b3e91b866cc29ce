#define WIDTH 2
#define TARGET
#define KERNEL snlp_run_portable
#include "model/kernel.h"
