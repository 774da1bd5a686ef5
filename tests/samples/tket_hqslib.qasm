OPENQASM 2.0;
include "hqslib1.inc";

gate v vq0 {
u3(0.5*pi,1.5*pi,0.5*pi) vq0;
}
gate iswap (param0) iswapq0,iswapq1 {
u3(0.5*pi,1.5*pi,0.5*pi) iswapq0;
u3(0.5*pi,1.5*pi,0.5*pi) iswapq1;
cx iswapq0,iswapq1;
u3((-0.5*param0/pi)*pi,1.5*pi,0.5*pi) iswapq0;
u3(0.0*pi,1.5*pi,(0.5 - 0.5*param0/pi)*pi) iswapq1;
cx iswapq0,iswapq1;
u3(3.5*pi,1.5*pi,0.5*pi) iswapq0;
u3(3.5*pi,1.5*pi,0.5*pi) iswapq1;
}
gate cs csq0,csq1 {
u3(0.0*pi,1.5*pi,0.75*pi) csq0;
cx csq0,csq1;
u3(0.0*pi,1.5*pi,0.25*pi) csq1;
cx csq0,csq1;
u3(0.0*pi,1.5*pi,0.75*pi) csq1;
}
gate ecr ecrq0,ecrq1 {
u3(1.0*pi,1.5*pi,1.0*pi) ecrq0;
u3(3.5*pi,1.5*pi,0.5*pi) ecrq1;
cx ecrq0,ecrq1;
}
gate yyphase (param0) yyphaseq0,yyphaseq1 {
u3(0.0*pi,1.5*pi,0.0*pi) yyphaseq0;
cx yyphaseq1,yyphaseq0;
u3((param0/pi)*pi,0.0*pi,0.0*pi) yyphaseq1;
cx yyphaseq1,yyphaseq0;
u3(0.0*pi,1.5*pi,1.0*pi) yyphaseq0;
}
gate fsim (param0, param1) fsimq0,fsimq1 {
u3(0.5*pi,0.5*pi,0.5*pi) fsimq0;
u3(0.5*pi,0.0*pi,1.5*pi) fsimq1;
cx fsimq1,fsimq0;
u3(0.0*pi,1.5*pi,(1.0 - param0/pi)*pi) fsimq0;
u3((param0/pi - 0.5)*pi,0.0*pi,0.0*pi) fsimq1;
cx fsimq0,fsimq1;
u3((0.5*param1/pi + 0.5)*pi,0.0*pi,0.0*pi) fsimq1;
cx fsimq1,fsimq0;
u3(0.5*pi,(0.5 - 0.5*param1/pi)*pi,1.0*pi) fsimq0;
u3(0.5*pi,(-0.5*param1/pi - 0.5)*pi,0.5*pi) fsimq1;
}
qreg q[3];
creg c[3];
u3(2.297*pi,0.889*pi,1.099*pi) q[0];
u3(2.3*pi,1.568*pi,1.566*pi) q[1];
u3(0.89*pi,0.336*pi,0.633*pi) q[2];
U1q(0.515*pi,0.4119999999999999*pi) q[0];
rz(1.22*pi) q[1];
ZZ q[0],q[1];
RZZ(0.678*pi) q[2],q[1];
Rxxyyzz(1.299*pi,2.641*pi,1.69*pi) q[2],q[0];
cx q[1],q[0];
rx(0.9*pi) q[2];
crz(2.154*pi) q[0],q[2];
h q[1];
v q[1];
iswap(1.986*pi) q[0],q[1];
rxx(2.011*pi) q[1],q[2];
csx q[2],q[0];
cs q[0],q[1];
ecr q[1],q[2];
yyphase(1.46*pi) q[0],q[2];
cu3(0.855*pi,1.902*pi,0.568*pi) q[1],q[0];
sx q[2];
measure q[2] -> c[2];
fsim(0.03100000000000014*pi,1.888*pi) q[0],q[1];
measure q[0] -> c[0];
measure q[1] -> c[1];
