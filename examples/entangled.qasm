// Four qubits with complex, asymmetric entanglement. `qhopm classical` gives its exact E_G.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
creg c[4];
ry(1.2) q[0];
rx(0.7) q[2];
cx q[0], q[1];
t q[1];
cu3(1.9, 0.4, 0.8) q[1], q[2];
ry(0.5) q[3];
cx q[2], q[3];
h q[0];
cz q[3], q[0];
measure q -> c;
