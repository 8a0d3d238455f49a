# Who holds one camera, and why. A higher owner wins.

uint8 NOBODY=0
uint8 COVER=1
uint8 FOLLOW=2
uint8 DISPATCH=3
uint8 OPERATOR=4

string name
uint8 owner
string holder  # the operator or the incident
string reason
bool online
