// Trains the bridge from one well to two, and looks at it:  dotnet run -c Release notebooks/quick-start.cs
#:project ../src/MLBridge/MLBridge.csproj
#:property CarriesTorch=true
#:property PublishAot=false

using MLBridge;

var problem = new BridgeProblem(
    new Overdamped(beta: 1, mobility: 1),
    horizon: 0.2,
    initial: End.Boltzmann("(q - 1)^4 / 4"),
    final: End.Boltzmann("(q^2 - 1)^2 / 4")
);
using Bridge bridge = Bridge.Train(problem);
Console.Write(bridge.Evaluate());

// Gradient gives ∇U, which is minus the force.
double[] times = [0, 0.1, 0.2];
double[][,] states = bridge.Trajectories(count: 50_000, times, seed: 1);
foreach ((double time, double[,] positions) in times.Zip(states))
{
    double mean = positions.Cast<double>().Average();
    Console.WriteLine($"t = {time}: mean position {mean:F3}, ∇U there {bridge.Gradient(time, [mean])[0]:F2}");
}

// Save writes a run folder, which the commands and the Python package open too.
DirectoryInfo run = Directory.CreateTempSubdirectory("bridge-");
bridge.Save(run.FullName);
using Bridge loaded = Bridge.Load(run.FullName);
Console.WriteLine($"density at t = 0.1, q = 0.5: {loaded.Density(time: 0.1, at: [0.5])}");
run.Delete(recursive: true);
return bridge.Converged ? 0 : 1;
