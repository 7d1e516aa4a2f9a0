#include "cli/command.h"

const command inspect_commands[] = {{0}};
