OPENQASM 3.0;
include "stdgates.inc";
// E_G is the smaller of sin²(theta/2) and cos²(theta/2).
input float theta;
qubit[3] q;
ry(theta) q[0];
cx q[0], q[1];
cx q[1], q[2];
