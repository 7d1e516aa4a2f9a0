#include "cli/command.h"

const command gms_commands[] = {{0}};
