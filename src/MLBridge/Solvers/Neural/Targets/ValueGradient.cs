using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The gradient of the value under the present drift and multiplier, by <see cref="OverdampedBel"/> over antithetic
/// paths. Its baseline is linear in the position: g·(q − q₀), for the gradient g = F₀/2 that the network implies at
/// the start. Taking that off V takes it off λ too, and turns the running cost from ‖F‖² into ‖F − F₀‖² less a
/// constant. The formula then gives ∇V − g without bias, and its noise comes only from the change of F along a path.
/// </summary>
internal sealed class ValueGradient(Direction forward)
{
    /// <summary>Four antithetic pairs: they cost about as much as the fit, whose error is their noise.</summary>
    private const int PathsPerPoint = 8;

    /// <summary>A path takes one step for this many of the density's. λ makes up for their bias at the end.</summary>
    private const int StepDivisor = 3;

    /// <summary>
    /// A target differs from the present velocity by at most this many usual velocities. Far from the optimum the full
    /// difference overshoots, and across a barrier its noise has heavy tails.
    /// </summary>
    private const double LargestChange = 5;

    private readonly Recent<Walker> walkers = new(steps => Compile(forward, steps));

    /// <summary>∇V at each point, as a tensor [points, dimension].</summary>
    public Tensor At(TimedPoints points, IterationPlan plan)
    {
        Walker walker = walkers[Math.Max(2, plan.Steps / StepDivisor)];
        ulong seed = Seeds.Derive(plan.Seed, "bel");
        Tensor samples = walker.Run([points.Phases, points.Positions], seed, PathsPerPoint)[0];
        Tensor means = samples.view(-1, PathsPerPoint, 2 * forward.Dimension).mean([1]);
        Tensor implied = means.narrow(1, 0, forward.Dimension);
        Tensor difference = means.narrow(1, forward.Dimension, forward.Dimension).nan_to_num(0, 0, 0);

        double limit = LargestChange * forward.Field.Scale(Clock.AtTime(0)).Scalar!.Value / forward.Variance;
        return implied + difference.clamp(-limit, limit);
    }

    /// <summary>Maps a phase and a position to g, followed by one path's sample of ∇V − g.</summary>
    private static Walker Compile(Direction forward, int steps)
    {
        Units units = forward.Setting.Units;
        var program = new PathProgram(steps) { Antithetic = true };
        Expr time = program.Fixed(Clock.AtPhase(program.Input(1)).Time);
        Expr start = program.Input(units.Dimension);
        Expr firstForce = program.Fixed(forward.Field.Force(time, start));
        Expr implied = firstForce / 2;

        Expr Terminal(Expr end) => forward.Multiplier!.Apply(end) - implied.Dot(end - start);
        Expr Running(Expr _, Expr state, Expr force) => units.CostRate * (force - firstForce).SquaredNorm();
        Expr expectedEnd = start - ((1 - time) * units.Variance * implied);

        var paths = new Dynkin(units, forward.Field.Force, new Costs(Terminal, Running), start);
        var baselines = new Baselines(Terminal(expectedEnd), Rate: 0);
        Expr[] axes = [.. Enumerable.Range(0, units.Dimension).Select(axis => Expr.Axis(units.Dimension, axis))];
        Payoff payoff = program.Walk(new OverdampedBel(paths, baselines, axes), from: time, to: 1);
        program.Output(Expr.Join(implied, ValueSample.Of(payoff).Gradient));
        return forward.Backend.Compile(program);
    }
}
