# Asks a camera's driver for JPEG pictures on <camera>/pictures/<reader>, while that topic has a
# subscriber. Publish it on <camera>/picture_requests, with transient local durability.
# It replaces the reader's earlier request.

string reader                  # letters, digits and underscores, such as a node's name
float64 rate                   # pictures a second; zero for none but those that `once` asks for
uint32 width                   # pixels that are enough; zero for the full picture
bool for_detection             # never narrower than asked, and held for a while for `once`
bool once                      # send one full picture now
builtin_interfaces/Time stamp  # of that picture, which must be held; zero for the newest
