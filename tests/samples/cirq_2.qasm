// Generated from Cirq v1.7.0

OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(0), q(1), q(2)]
qreg q[3];
creg m0[3];  // Measurement: résultat


h q[0];
rx(pi*0.1273239545) q[1];
ry(pi*0.3) q[2];

// Gate: CZ**0.37
u3(pi*0.5,pi*1.0,pi*0.0884548724) q[0];
u3(pi*0.5,pi*1.0,pi*0.5884548724) q[1];
sx q[0];
cx q[0],q[1];
rx(pi*0.315) q[0];
ry(pi*0.5) q[1];
cx q[1],q[0];
sxdg q[1];
s q[1];
cx q[0],q[1];
u3(pi*0.5,pi*1.0965451276,0) q[0];
u3(pi*0.5,pi*0.5965451276,0) q[1];

// Gate: ISWAP
cx q[1],q[2];
h q[1];
cx q[2],q[1];
s q[1];
cx q[2],q[1];
sdg q[1];
h q[1];
cx q[1],q[2];

sxdg q[0];
t q[1];
swap q[0],q[2];
ccx q[0],q[1],q[2];
u3(pi*0.2,pi*0.3,pi*0.4) q[1];
cswap q[1],q[0],q[2];
id q[0];

// Gate: cirq.MeasurementGate(3, cirq.MeasurementKey(name='résultat'), ())
measure q[0] -> m0[0];
measure q[1] -> m0[1];
measure q[2] -> m0[2];
