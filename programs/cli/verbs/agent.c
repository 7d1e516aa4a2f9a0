#include "cli/command.h"

const command agent_commands[] = {{0}};
