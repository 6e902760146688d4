using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Problems;
using MLBridge.Tests.Solvers;

namespace MLBridge.Tests.Estimators;

/// <summary>Both estimators in a trap, under a temperature that jumps and a force that turns.</summary>
public class SurroundingsTests
{
    private const double Horizon = 0.8;
    private const double Stiffness = 0.9;
    private const double Mobility = 0.6;
    private const double Mass = 0.7;
    private const double Tau = 0.5;
    private const string Bath = "1 / (0.9 + 0.5 * t + 0.5 * sign(0.3 - t))";

    [Theory]
    [InlineData(false, 1, Proposal.Steered)]
    [InlineData(false, 2, Proposal.Steered)]
    [InlineData(false, 2, Proposal.Free)]
    [InlineData(true, 2, Proposal.Steered)]
    [InlineData(true, 1, Proposal.Free)]
    public void TheDensityIsTheGaussianOfTheMoments(bool inertia, int dimension, Proposal proposal)
    {
        double[] Each(double position, double momentum) => State(inertia, dimension, _ => position, _ => momentum);
        var initial = Moments.Of(Each(0.3, 0), Each(Temperature(0) / 3, Mass * Temperature(0)));
        double[] at = State(inertia, dimension, axis => 0.5 - (0.4 * axis), axis => 0.2 + (0.1 * axis));
        DrivenSystem system = SystemOf(inertia, dimension);

        Assert.Equal(1, system.Density(0, at).Value / initial.Density(at), 1e-4);
        Estimate found = system.Density(0.6, at, new() { Paths = 20_000, Proposal = proposal });
        AssertNear(Diffusion(inertia, dimension).Carry(initial, 0, 0.6).Density(at), found);
    }

    [Theory]
    [InlineData(false, false)]
    [InlineData(false, true)]
    [InlineData(true, false)]
    [InlineData(true, true)]
    public void TheValuePaysTheDivergenceAtTheTemperatureOfEachTime(bool inertia, bool pathwise)
    {
        const double Start = 0.1;
        double[] at = State(inertia, 2, axis => 0.9 - (1.6 * axis), axis => 0.8 + (0.3 * axis));
        double Exact(int axis, double shift)
        {
            double paid = 0;
            void Pay(double time, Moments now) =>
                paid += LinearDiffusion.Step * Price(time) * (now.MeanSquare(0) + now.MeanSquare(1));
            double Price(double time) =>
                (inertia ? Tau / Mass : Mobility) * Stiffness * Stiffness / (4 * Temperature(time));
            var start = Moments.At([.. at.Select((value, i) => i == axis ? value + shift : value)]);
            return Diffusion(inertia, 2).Carry(start, Start, Horizon, Pay).MeanSquare(0) + paid;
        }

        ValueEstimate found = SystemOf(inertia, 2).Value(Start, at, new() { Paths = 40_000, Pathwise = pathwise });

        AssertNear(Exact(0, 0), found.Value);
        AssertNear((Exact(0, 1) - Exact(0, -1)) / 2, found.Gradient[0]);
        AssertNear((Exact(at.Length / 2, 1) - Exact(at.Length / 2, -1)) / 2, found.Gradient[at.Length / 2]);
    }

    [Fact]
    public void AJumpWithinAStepCountsWithItsMean()
    {
        Dynamics dynamics = new Overdamped(1.3, Mobility).WithBeta(Bath).Over(Horizon);
        var units = new Units(dynamics, Horizon, [0.2], 0.6);
        Expr warmths = units.MeanWarmth(Expr.PerStep([0.25, 0.5]), Expr.PerStep([0.5, 0]));

        double mean = ((0.1 * Temperature(0.25)) + (0.3 * Temperature(0.45))) / 0.4;
        Assert.Equal([mean, Temperature(0.4)], warmths.Numbers!.Values, (a, b) =>
            Math.Abs(a - (b / dynamics.Beta)) < 1e-6
        );
    }

    [Fact]
    public void AnOwnForceThatIsUndefinedWherePathsGoIsNamed()
    {
        var system = new DrivenSystem(
            new Overdamped(1.3, Mobility).WithForce(["sqrt(q)"]),
            Horizon,
            Protocol.FromFormula("q^2")
        );
        Assert.Equal("dynamics.force", Assert.Throws<InputException>(() => system.Value(0, [0.1])).Key);
    }

    private static double Temperature(double time) => 0.9 + (0.5 * time) + (0.5 * Math.Sign(0.3 - time));

    private static double[] State(
        bool inertia,
        int dimension,
        Func<int, double> position,
        Func<int, double> momentum
    ) =>
        [
            .. Enumerable.Range(0, dimension).Select(position),
            .. Enumerable.Range(0, inertia ? dimension : 0).Select(momentum),
        ];

    private static DrivenSystem SystemOf(bool inertia, int dimension)
    {
        Dynamics plain = inertia ? new Underdamped(1.3, Mass, Tau) : new Overdamped(1.3, Mobility);
        string[] force = dimension == 1 ? ["1.2 * t - 0.4 * q"] : ["1.2 * t - 0.4 * q1 - 1.5 * q2", "1.1 * q1"];
        return new DrivenSystem(
            plain.WithBeta(Bath).WithForce(force),
            Horizon,
            Protocol.FromFormula("0.45 * sum(q^2)"),
            dimension
        )
        {
            Initial = End.Boltzmann("1.5 * sum((q - 0.3)^2)"),
            TerminalCost = "q1^2",
        };
    }

    private static LinearDiffusion Diffusion(bool inertia, int d)
    {
        Matrix<double> identity = CreateMatrix.DenseIdentity<double>(d);
        Matrix<double> slope =
            CreateMatrix.DenseOfRowArrays([-0.4, -1.5], [1.1, 0]).SubMatrix(0, d, 0, d) - (Stiffness * identity);
        Matrix<double> whole = inertia
            ? (0 * identity).Append(identity / Mass).Stack(slope.Append(-identity / Tau))
            : Mobility * slope;
        double Push(double time, int axis) => axis == 0 ? 1.2 * time : 0;
        return new LinearDiffusion(
            time =>
                (
                    whole,
                    CreateVector.Dense(
                        State(inertia, d, axis => inertia ? 0 : Mobility * Push(time, axis), axis => Push(time, axis))
                    )
                ),
            time =>
                State(
                    inertia,
                    d,
                    _ => inertia ? 0 : 2 * Mobility * Temperature(time),
                    _ => 2 * Mass * Temperature(time) / Tau
                )
        );
    }

    /// <summary>Within four standard errors, which must be small, or the accuracy of a jump's time.</summary>
    private static void AssertNear(double exact, Estimate found)
    {
        Assert.InRange(found.StandardError, 0, 0.04 * Math.Abs(exact));
        Assert.Equal(exact, found.Value, (4 * found.StandardError) + (1e-4 * Math.Abs(exact)));
    }
}
