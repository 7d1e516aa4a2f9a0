#include "cli/command.h"

const command server_commands[] = {{0}};
