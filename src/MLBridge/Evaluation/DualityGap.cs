using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Sets the paths of a <see cref="LandscapeField"/> against those that are optimal for its own multiplier. The weights
/// w = exp(−∫R dt) of the <see cref="BellmanResidual"/> turn the first into the second. So log E[w] − E[log w] bounds
/// the objective's excess over the optimum between the paths' own ends, and weighted paths show the right shares of the
/// routes. It sees only routes that some path takes.
/// </summary>
/// <param name="Excess">The bound, in nats.</param>
/// <param name="Cost">The divergence of the same paths.</param>
/// <param name="Misplaced">
/// The largest share of the mass that the weights move past any value of any coordinate, at a few times on the way.
/// </param>
/// <param name="MisplacedNoise">What sampling could add to that share.</param>
internal sealed record DualityGap(Mean Excess, double Cost, double Misplaced, double MisplacedNoise)
{
    /// <summary>Multiplications by weights to spend: a few seconds on one core.</summary>
    private const double Work = 1e11;
    private const int FewestPaths = 1024;
    private const int MostPaths = 8192;

    /// <summary>Enough that a path has little say in the median of its start.</summary>
    private const int PathsPerStart = 31;

    /// <summary>A multiplier's floor lies above its values at this share of the paths' ends.</summary>
    private const double FlooredShare = 0.002;

    /// <summary>The stretches into which the looks on the way cut the steps.</summary>
    private const int Stretches = 6;

    /// <summary>
    /// The largest deviation of a Brownian bridge, over a few dozen of them, in its standard deviations.
    /// </summary>
    private const double LargestDeviation = 2;

    public Measure AsMeasure =>
        new("excess_cost", "objective above the optimum, at most", Excess.Value) { Error = Excess.Error };

    /// <summary>Null unless the force comes from a value function.</summary>
    public static DualityGap? Of(Candidate candidate, ulong seed)
    {
        if (candidate.Solution?.Drift is not LandscapeField field)
        {
            return null;
        }

        using var scope = NewDisposeScope();
        double forcesPerStep = 3 + candidate.Units.Dimension;
        int count =
            candidate.PathsFor(Work, forcesPerStep * candidate.Steps, FewestPaths, MostPaths)
            / PathsPerStart
            * PathsPerStart;
        Tensor starts = candidate.Initial.Draw(count / PathsPerStart, Seeds.Derive(seed, "starts"));
        Tensor[] walked = Array.ConvertAll(Compile(candidate, field).Run([starts], seed, PathsPerStart), part =>
            part.to(float64, CPU)
        );

        // Any multiplier gives a bound. A network's can plunge far outside the final end, so one with a floor is tried
        // too.
        Tensor multipliers = walked[2].view(-1);
        Tensor floor = multipliers.sort().Values[(int)(FlooredShare * count)];
        Tensor unfloored = -walked[0].view(-1);
        Tensor logWeights = new[] { unfloored, unfloored - (floor - multipliers).relu() }.Select(Levelled).MinBy(Gap)!;
        Tensor shares = logWeights.softmax(0);
        Tensor ratios = shares.Times(count);
        Tensor terms = ratios - logWeights;
        double Misplaced(Tensor positions)
        {
            Tensor order = candidate.Wrapped(positions).argsort(0);
            return (shares - (1.0 / count)).take(order).cumsum(0).abs().max().ToNumber();
        }

        return new DualityGap(
            new Mean(Gap(logWeights), terms.std().ToNumber() / Math.Sqrt(count), StepBias: 0),
            walked[1].mean().ToNumber(),
            walked[3..].Max(Misplaced),
            LargestDeviation * ratios.std().ToNumber() / Math.Sqrt(count)
        );
    }

    /// <summary>Takes off each start's median, as a factor that depends on the start alone changes no route.</summary>
    private static Tensor Levelled(Tensor logWeights)
    {
        Tensor byStart = logWeights.view(-1, PathsPerStart);
        return (byStart - byStart.sort(1).Values.narrow(1, PathsPerStart / 2, 1)).view(-1);
    }

    private static double Gap(Tensor logWeights) =>
        -(logWeights.log_softmax(0).mean().ToNumber() + Math.Log(logWeights.shape[0]));

    /// <summary>Gives ∫R dt, the divergence, the multiplier at the end, and the position at each look.</summary>
    private static Walker Compile(Candidate candidate, LandscapeField field)
    {
        var grid = TimeGrid.OfPhases(candidate.Units, candidate.Steps);
        var program = new PathProgram(grid.Steps);
        PathState position = program.State(program.Input(candidate.Units.Dimension));
        Expr noise = program.Noise(candidate.Units.Dimension);
        Stride stride = IStepper
            .For(candidate.Units)
            .Step(candidate.Force, grid.Starts, grid.Spans, position.Value, noise);
        position.Next = stride.State;

        Expr[] rates =
        [
            new BellmanResidual(candidate.Units, field.Value).Exact(grid.Starts, position.Value),
            candidate.Units.Objective.Divergence.Running(
                candidate.Units,
                grid.Starts,
                position.Value,
                stride.ForceBefore
            ),
        ];
        foreach (Expr rate in rates)
        {
            PathState sum = program.State(0);
            sum.Next = sum.Value + (grid.StartWeights * rate);
            program.Output(sum.Value);
        }

        program.Output(field.Apply(position.Value));
        foreach (int look in Enumerable.Range(1, Stretches - 1).Select(i => i * grid.Steps / Stretches))
        {
            PathState seen = program.State(position.Value);
            seen.Next = Expr.Select(Expr.Less(look, TimeGrid.StepNumbers(grid.Steps)), seen.Value, position.Value);
            program.Output(seen.Value);
        }

        return candidate.Backend.Compile(program);
    }
}
