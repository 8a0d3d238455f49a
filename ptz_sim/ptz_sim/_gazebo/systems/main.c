// The program that `ptz up --gazebo` starts: ptz-lockstep LIBRARY WORLD FIGURES REPLIES.
// Linked to the library, it would make Gazebo find our systems in place of its own.

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **words)
{
  if (count != 5)
    return 2;
  void *library = dlopen(words[1], RTLD_LAZY | RTLD_LOCAL);
  int (*run)(const char *, const char *, int) = library ? dlsym(library, "RunInLockstep") : NULL;
  if (run)
    return run(words[2], words[3], atoi(words[4]));
  fprintf(stderr, "%s\n", dlerror());
  return 1;
}
