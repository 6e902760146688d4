using MLBridge.Compute;
using MLBridge.Evaluation;
using static MLBridge.Tests.Evaluation.KnownBridges;

namespace MLBridge.Tests.Evaluation;

/// <summary>Forces that meet both ends exactly, and pay more than they need.</summary>
public sealed class ExcessCostTests
{
    [Fact]
    public void TheExactBridgeHasNoExcess()
    {
        ExcessCost excess = ExcessCost.Of(Shifted(3, strength: 1), seed: 1)!;

        Assert.Equal(0, excess.Value, 1e-3);
        Assert.Equal(3 * Cost, excess.Cost, 4 * Math.Sqrt(2 * 3 * Cost / 4096));
    }

    /// <summary>A force a cos(2πt/T) on top moves the mean out and back, at the cost βμa²T/8 for each axis.</summary>
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void ADetourIsMeasuredAndDeniesTheVerdict(int dimension)
    {
        const double Amplitude = 2.2;
        Candidate exact = Shifted(dimension, strength: 1);
        Expr Detour(Expr time) => Amplitude / exact.Units.Force * Expr.Cos(2 * Math.PI * time);
        Candidate wasteful = exact with { Force = (time, q) => exact.Force(time, q) + Detour(time), Steps = 32 };

        ExcessCost excess = ExcessCost.Of(wasteful, seed: 1)!;
        Assessment assessment = Assess(wasteful);

        double wasted = dimension * InverseTemperature * Mobility * Amplitude * Amplitude * Horizon / 8;
        Assert.Equal(wasted, excess.Value, (4 * excess.Error) + excess.StepBias);
        Assert.Equal(Verdict.NotConverged, assessment.Verdict);
        Assert.Contains("wastefully", assessment.Reason, StringComparison.Ordinal);
    }

    /// <summary>Turning about the moving mean changes no density of an isotropic Gaussian.</summary>
    [Fact]
    public void AVortexDeniesTheVerdict()
    {
        Candidate exact = Shifted(2, strength: 1);
        Expr Vortex(Expr time, Expr q)
        {
            Expr offset = exact.Units.UserPosition(q) - Start - (Shift * time);
            return 2.5 / exact.Units.Force * Expr.Join(-offset[1], offset[0]);
        }

        Assessment assessment = Assess(
            exact with
            {
                Force = (time, q) => exact.Force(time, q) + Vortex(time, q),
                Steps = 32,
            }
        );

        Assert.Equal(Verdict.NotConverged, assessment.Verdict);
        Assert.Contains("wastefully", assessment.Reason, StringComparison.Ordinal);
    }
}
