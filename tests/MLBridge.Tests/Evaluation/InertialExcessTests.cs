using MLBridge.Controls;
using MLBridge.Evaluation;
using MLBridge.Tests.Solvers;

namespace MLBridge.Tests.Evaluation;

/// <summary>What an underdamped report says of the distance from the optimum.</summary>
public sealed class InertialExcessTests
{
    private const double Beta = 1.6;

    /// <summary>A slight quartic term takes the figures from paths, and none takes them from moments.</summary>
    [Theory]
    [InlineData("(q - 0.9)^2 / 2.24")]
    [InlineData("(q - 0.9)^2 / 2.24 + 0.001 * (q - 0.9)^4")]
    public void AForceThatIsBentOnTheWayShowsWhatItWastes(string final)
    {
        var problem = new BridgeProblem(
            new Underdamped(Beta, mass: 1.3, tau: 0.7),
            1.8,
            Traps.Trap(Beta, (0.2, 0.5)),
            End.Boltzmann(final)
        );
        var phase = new Phase
        {
            Iterations = 10,
            MultiplierStep = 0.3,
            Decay = 0.1,
        };
        using Bridge bridge = Bridge.Train(
            problem,
            new TrainingOptions
            {
                Paths = 4096,
                Tolerance = 0.05,
                Phases = [phase],
            }
        );
        (double Cost, double Excess, double Error) Figures()
        {
            var check = new PathCheck(Candidate.Of(bridge.Solution, trainedSteps: 0), paths: 20_000, seed: 3);
            Measure cost = check.Measures.Single(measure => measure.Key == "cost");
            Measure excess = check.Measures.Single(measure => measure.Key == "excess_cost");
            return (cost.Value, excess.Value, excess.Error!.Value + cost.Error!.Value);
        }

        var trained = Figures();

        // A push to and fro changes the means alone, in which the cost is quadratic and one Newton step is enough.
        using (TorchSharp.torch.no_grad())
        {
            TorchSharp.torch.Tensor pushes = ((RidgeDrift)bridge.Solution.Drift).Weights[0];
            pushes.narrow(0, 4, 3).add_(4);
            pushes.narrow(0, 7, 3).sub_(4);
        }

        var bent = Figures();
        double waste = bent.Cost - (trained.Cost - trained.Excess);
        Assert.InRange(Math.Abs(trained.Excess), 0, (4 * trained.Error) + (0.02 * trained.Cost));
        Assert.InRange(waste, 10 * bent.Error, double.MaxValue);

        // The step's Hessian is lumped in time and damped, so on paths it sees somewhat less than all.
        Assert.InRange(bent.Excess / waste, 0.6, 1.2);
    }
}
