// Densities and value gradients in a trap, beside their closed forms:  dotnet run -c Release notebooks/estimators.cs
#:project ../src/MLBridge/MLBridge.csproj
#:property CarriesTorch=true
#:property PublishAot=false

using MLBridge;

const double Beta = 2;
const double Mobility = 0.7;
const double Stiffness = 1.5;
const double Horizon = 0.8;
const double Time = 0.3;

var protocol = Protocol.FromFormula("k * q^2 / 2", new Dictionary<string, double> { ["k"] = Stiffness });
var trap = new DrivenSystem(new Overdamped(Beta, Mobility), Horizon, protocol)
{
    Initial = End.Boltzmann("2 * (q - 1.2)^2"),
    TerminalCost = "q^2",
};

// The density stays Gaussian, and the gradient of the value is linear in q.
double kept = Math.Exp(-Mobility * Stiffness * Time);
double variance = (kept * kept / (4 * Beta)) + ((1 - (kept * kept)) / (Beta * Stiffness));
double left = Math.Exp(-2 * Mobility * Stiffness * (Horizon - Time));
double slope = (2 * left) + (Beta * Stiffness / 4 * (1 - left));

bool allAgree = true;
foreach (double q in new[] { -0.5, 0.8, 2.2 })
{
    double density = Math.Exp(-Math.Pow(q - (1.2 * kept), 2) / (2 * variance)) / Math.Sqrt(2 * Math.PI * variance);
    Compare($"density at q = {q}", trap.Density(Time, [q]), density);
    Compare($"∂V/∂q at q = {q}", trap.Value(Time, [q]).Gradient[0], slope * q);
}

return allAgree ? 0 : 1;

void Compare(string name, Estimate found, double exact)
{
    Console.WriteLine($"{name}: {found}, exact {exact:G5}");
    allAgree &= Math.Abs(found.Value - exact) < 5 * found.StandardError;
}
