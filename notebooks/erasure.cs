// Erases a bit that has inertia:  dotnet run -c Release notebooks/erasure.cs
#:project ../src/MLBridge/MLBridge.csproj
#:property CarriesTorch=true
#:property PublishAot=false

using MLBridge;

// The bit is the sign of q. It starts in either well, and must end in the right one with Maxwellian momenta.
var problem = new BridgeProblem(
    new Underdamped(beta: 2, mass: 0.5, tau: 0.4),
    horizon: 2,
    initial: End.Boltzmann("(q^2 - 1)^2"),
    final: End.Boltzmann("2 * (q - 1)^2")
);
using Bridge bridge = Bridge.Train(problem);

// A small miss of the final end can save much cost, so quote the two together.
Console.WriteLine($"cost about {bridge.History[^1].Cost:F2}. {bridge.Assessment.Reason}");

// A state is the position and then the momentum.
const int Paths = 20_000;
double[,] ends = bridge.Sample(Paths);
int erased = Enumerable.Range(0, Paths).Count(path => ends[path, 0] > 0);
Console.WriteLine($"{erased} of {Paths} bits end as 1");
return bridge.Converged ? 0 : 1;
