using MLBridge.Estimators;
using MLBridge.Tests.References;
using static MLBridge.Tests.Estimators.Linear;

namespace MLBridge.Tests.Estimators;

public class PulseTests
{
    private static readonly KickedTrap Kicked = new(
        new Overdamped(2.5, 0.7),
        0.9,
        Stiffness: 1.3,
        Impulse: 1.6,
        Centre: 0.37,
        Width: 4e-4
    );
    private static readonly EstimatorOptions Quick = new() { Paths = 200 };

    [Theory]
    [InlineData(null)]
    [InlineData(0.05)]
    public void APulseIsMetWithAnyLongestStep(double? step) =>
        AssertCovers(Kicked.Value([0.2]), Kicked.System().Value(0, [0.2], Quick with { Step = step }).Value, 2e-3);

    [Fact]
    public void PlainStepsThatPassOverAPulseSaySo() =>
        Assert.Equal(
            Caveat.FastProtocol,
            Kicked.System().Value(0, [0.2], Quick with { Step = 0.05, Extrapolate = false }).Value.Caveat
        );

    [Fact]
    public void APulseInATensorFunctionIsMet()
    {
        Protocol protocol = Protocol.FromGradient(
            (t, q) =>
                (Kicked.Stiffness * q)
                - (
                    ((t - Kicked.Centre) / Kicked.Width).square().neg().exp()
                    * (Kicked.Impulse / (Kicked.Width * Math.Sqrt(Math.PI)))
                )
        );
        AssertCovers(
            Kicked.Value([0.2]),
            Kicked.System(protocol).Value(0, [0.2], Quick with { Step = 0.05 }).Value,
            2e-3
        );
    }

    [Fact]
    public void ASpikeInATableIsMet()
    {
        const double Half = 1e-6;
        double[] times = [0, Kicked.Centre - Half, Kicked.Centre, Kicked.Centre + Half, Kicked.Horizon];
        double[,] table = FokkerPlanckTests.Batched(
            (t, q) => (Kicked.Stiffness * q) - (t == Kicked.Centre ? Kicked.Impulse / Half : 0)
        )(times, [-1, 1]);
        Estimate found = Kicked.System(Protocol.FromTable(times, [-1, 1], table)).Value(0, [0.2], Quick).Value;
        AssertCovers((Kicked with { Width = 0 }).Value([0.2]), found, 2e-3);
    }

    [Theory]
    [InlineData("exp(-((t - 0.61) / 1e-6)^2) / (1e-6 * sqrt(pi))")]
    [InlineData("(tanh((t - 0.2) / 1e-8) - tanh((t - 0.20001) / 1e-8)) / 2e-5")]
    [InlineData("(max(t, 0.5) - 2 * max(t, 0.5001) + max(t, 0.5002)) / 1e-8")]
    [InlineData("max(0, 1 - abs(t - 0.45) / 1e-5) / 1e-5")]
    [InlineData("exp(-t / 1e-6) / 1e-6")]
    public void AUnitPulseInTheRunningCostIsPaid(string pulse)
    {
        var system = new DrivenSystem(Kicked.Dynamics, Kicked.Horizon, Protocol.FromFormula("q^2"))
        {
            RunningCost = pulse,
        };
        AssertCovers(1, system.Value(0, [0.2], Quick).Value, 2e-3);
    }

    [Fact]
    public void AProtocolTooFastToFollowSaysSo()
    {
        var system = new DrivenSystem(Kicked.Dynamics, Kicked.Horizon, Protocol.FromFormula("q * sin(1e6 * t)"))
        {
            TerminalCost = "q",
        };
        Assert.Equal(
            Caveat.FastProtocol,
            system
                .Value(
                    0,
                    [0.2],
                    new EstimatorOptions
                    {
                        Paths = 64,
                        Step = 0.1,
                        Extrapolate = false,
                    }
                )
                .Value.Caveat
        );
    }
}
