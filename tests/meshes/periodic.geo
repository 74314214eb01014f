// A unit square whose opposite sides have the same mesh, with a named curve inside it.
Point(1) = {0, 0, 0, 0.15};
Point(2) = {1, 0, 0, 0.15};
Point(3) = {1, 1, 0, 0.15};
Point(4) = {0, 1, 0, 0.15};
Point(5) = {0.3, 0.5, 0, 0.15};
Point(6) = {0.7, 0.6, 0, 0.15};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {4, 3};
Line(4) = {1, 4};
Line(5) = {5, 6};
Curve Loop(1) = {1, 2, -3, -4};
Plane Surface(1) = {1};
Curve{5} In Surface{1};
Periodic Curve{2} = {4} Translate{1, 0, 0};
Periodic Curve{3} = {1} Translate{0, 1, 0};

Physical Curve("the inlet", 1) = {4};
Physical Curve("walls", 2) = {1, 3};
Physical Curve(3) = {2};
Physical Curve("all sides", 4) = {1, 2, 3, 4};
Physical Curve("baffle", 5) = {5};
Physical Surface("water", 1) = {1};
Physical Surface("everything", 2) = {1};
