using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Tests.Evaluation;

/// <summary>
/// A force that is trained for one state cost and judged by another meets its ends, but by the wrong routes.
/// </summary>
public sealed class RouteVerdictTests
{
    private const double Tolerance = 0.01;

    private static readonly Overdamped Motion = new(beta: 2, mobility: 0.8);

    private static readonly BridgeProblem Crossing = new(
        Motion,
        horizon: 1.2,
        End.Boltzmann("3 * ((q1 + 2)^2 + q2^2)"),
        End.Boltzmann("3 * ((q1 - 2)^2 + q2^2)"),
        dimension: 2
    );

    [Fact]
    public void WrongSharesOfTwoRoutesFailThoughTheyCostLittle()
    {
        static string Obstacle(string offset) => $"60 * exp(-3 * (q1^2 + (q2 - {offset})^2))";

        Check[] failed = Failed(Crossing, trainedFor: Obstacle("0"), judgedBy: Obstacle("0.05"));

        Assert.Equal([Check.Routes], failed);
    }

    [Fact]
    public void ACheaperRouteThatNoPathTakesIsFound()
    {
        Check[] failed = Failed(Crossing, trainedFor: "0", judgedBy: "-200 / (1 + exp(-12 * (q2 - 3.4)))");

        Assert.Contains(Check.Detour, failed);
    }

    [Fact]
    public void TheLongWayRoundACircleFails()
    {
        var turning = new BridgeProblem(
            Motion.Periodic(Math.Tau),
            0.6,
            End.Boltzmann("-20 * cos(q - 2)"),
            End.Boltzmann("-20 * cos(q + 2)")
        );

        Check[] failed = Failed(turning, trainedFor: "900 * exp(-6 * (1 + cos(q)))", judgedBy: "0");

        Assert.Contains(Check.Detour, failed);
    }

    private static Check[] Failed(BridgeProblem problem, string trainedFor, string judgedBy)
    {
        BridgeProblem With(string cost) => problem.WithStateCost(ScalarField.FromFormula(cost));
        var options = new TrainingOptions { Tolerance = Tolerance };
        using var trainer = new Trainer(With(trainedFor), options, new ComputeOptions(), Validator.For);
        trainer.Iterate();
        var misplaced = Solution.Restore(
            With(judgedBy),
            trainer.Solution.Backend,
            options.Holdout,
            options.Modules,
            trainer.Capture()
        );

        Evidence evidence = new Examiner(Candidate.Of(misplaced, 0), Tolerance, seed: 1).Examine(
            TerminalMeasure.KolmogorovSmirnov,
            0,
            0
        );

        Assert.True(evidence.Main.IsClear);
        return [.. evidence.Findings.Where(finding => finding.HasFailed).Select(finding => finding.Check)];
    }
}
