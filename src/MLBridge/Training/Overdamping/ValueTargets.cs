using MLBridge.Estimators;
using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>Paths under the present velocity b, and along them samples of −σ²∇V, which b equals at the optimum.</summary>
/// <param name="Ends">Where the paths end.</param>
/// <param name="Costs">What each path paid.</param>
/// <param name="Tables">Phases, positions and targets, for <see cref="Direction.Regression"/>.</param>
internal sealed record Rollout(Tensor Ends, Tensor Costs, Tensor[] Tables);

/// <summary>
/// Walks paths, and sweeps back along them from a = −σ²∇λ at their ends:
/// aₙ = bₙ + (1 + h∇bₙ)ᵀ(aₙ₊₁ − bₙ − cₙ). With c = 0 this is the pathwise gradient. The controlled one takes for c the
/// change of b that the step's noise explains, whose mean is 0, and never lets the bracket grow; that leaves the fixed
/// point where it is, and removes the heavy tails at barriers. The steps are those of <see cref="GaussianStep.Matched"/>,
/// so the fixed point has a bias of second order. Each path's grid is shifted at random, so that all times are learnt.
/// </summary>
internal sealed class ValueTargets
{
    private const int BelPaths = 32;

    private readonly Direction direction;
    private readonly Func<Expr, Expr> multiplier;
    private readonly GradientEstimator estimator;
    private readonly Recent<Walker> forward;
    private readonly Recent<Walker> backward;

    public ValueTargets(Direction direction, Func<Expr, Expr> multiplier, GradientEstimator estimator)
    {
        (this.direction, this.multiplier, this.estimator) = (direction, multiplier, estimator);
        forward = new Recent<Walker>(CompileWalk);
        backward = new Recent<Walker>(estimator == GradientEstimator.Bel ? CompileBel : CompileSweep);
    }

    private int Dimension => direction.Dimension;

    public Rollout Walk(Tensor starts, int steps, ulong seed)
    {
        Tensor[] walked = forward[steps].Run([starts], seed);
        Tensor phases = walked[2].flatten(0, 1), positions = walked[3].flatten(0, 1);
        if (estimator != GradientEstimator.Bel)
        {
            return new Rollout(walked[0], walked[1], [phases, positions, backward[steps].Run([walked[0], .. walked[2..]], seed)[0].flatten(0, 1)]);
        }

        // As in the paper, each point gets paths of its own.
        Tensor picks = tensor(Seeds.Permutation(seed, (int)phases.shape[0])[..(int)starts.shape[0]], device: starts.device);
        (phases, positions) = (phases.index_select(0, picks), positions.index_select(0, picks));
        Tensor samples = backward[steps].Run([phases, positions], Seeds.Derive(seed, "bel"), BelPaths)[0];
        return new Rollout(walked[0], walked[1], [phases, positions, samples.view(-1, BelPaths, Dimension).mean([1])]);
    }

    private Walker CompileWalk(int steps)
    {
        var program = new PathProgram(steps);
        PathState position = program.State(program.Input(Dimension)), cost = program.State(0), earlier = program.State(0);
        Expr shift = program.Fixed(program.Uniform(1)), number = Expr.PerStep(Enumerable.Range(0, steps).Select(n => (double)n));
        Clock At(Expr node) => Clock.AtPhase(Expr.Clamp((2.0 / (steps - 1) * (node - shift)) - 1, -1, 1));
        Clock clock = At(number);
        Expr span = clock.Until(At(number + 1)), spread = Expr.Sqrt(direction.Variance * span), noise = program.Noise(Dimension);
        Expr velocity = direction.Field.Velocity(clock, position.Value), change = Calculus.Push(velocity, position.Value, Dimension == 1 ? 1 : noise);
        Expr kick = spread * (noise + (span / 2 * change)), control = spread * change;
        if (Dimension == 1)
        {
            // One dimension affords the exact variance, and the curvature, which gives the step's skew and a second control.
            Expr stretch = Expr.Clamp(1 + (span * change), 0.05, 4);
            Expr bend = Expr.FiniteOr(Calculus.Push(change, position.Value, 1), 0) * spread * spread * ((noise * noise) - 1);
            kick = (spread * Expr.Sqrt(stretch) * noise) + Expr.Clamp(span / 6 * bend, -spread, spread);
            control = (change * spread * Expr.Sqrt(stretch) * noise) + (bend / (2 + (Expr.Abs(Calculus.Push(change, position.Value, 1)) * spread * span * 4)));
        }

        position.Next = position.Value + (span * velocity) + kick;
        earlier.Next = span;
        cost.Next = cost.Value + ((earlier.Value + (span * Expr.PerStep(Enumerable.Range(1, steps).Select(n => n == steps ? 2.0 : 1)))) / (4 * direction.Variance) * velocity.SquaredNorm());
        program.Output(position.Value);
        program.Output(cost.Value);
        foreach (Expr value in new[] { clock.Phase, position.Value, estimator == GradientEstimator.Controlled ? velocity + control : velocity, Dimension == 1 ? Expr.Join(velocity, span * change) : span })
        {
            program.Record(value);
        }

        return direction.Backend.Compile(program);
    }

    private Walker CompileSweep(int steps)
    {
        var program = new PathProgram(steps) { Reversed = true };
        PathState target = program.State(-direction.Variance * Expr.FiniteOr(Calculus.Gradient(multiplier, program.Input(Dimension)), 0));
        Clock clock = Clock.AtPhase(program.Tape(1));
        Expr position = program.Tape(Dimension), surprise = target.Value - program.Tape(Dimension), kept = program.Tape(Dimension == 1 ? 2 : 1);
        Expr velocity = Dimension == 1 ? kept[0] : direction.Field.Velocity(clock, position);
        Expr carried = surprise + (Dimension == 1 ? kept[1] * surprise : kept * Calculus.Pull(velocity, position, surprise));
        if (estimator == GradientEstimator.Controlled)
        {
            carried *= Expr.Less(0, carried.Dot(surprise)) * Expr.Min(1, Expr.Sqrt(surprise.SquaredNorm() / (carried.SquaredNorm() + 1e-30)));
        }

        target.Next = velocity + carried;
        Expr limit = (estimator == GradientEstimator.Controlled ? 10 : 100) * direction.Field.Scale(clock);
        program.Record(velocity + Expr.Clamp(carried, -limit, limit));
        return direction.Backend.Compile(program);
    }

    private Walker CompileBel(int steps)
    {
        var program = new PathProgram(steps) { Antithetic = true };
        Clock first = Clock.AtPhase(program.Input(1));
        Expr span = program.Fixed(Expr.Max(first.Remaining, 1e-4) / steps);
        Clock clock = Clock.AtTime(Expr.Min(program.Fixed(first.Time) + (span * Expr.PerStep(Enumerable.Range(0, steps).Select(n => (double)n))), 1));
        ValueSample sample = OverdampedBel.Walk(program, direction.Variance, program.Input(Dimension), span, position => direction.Field.Velocity(clock, position), multiplier);
        program.Output(-direction.Variance * Expr.FiniteOr(sample.Gradient, 0));
        return direction.Backend.Compile(program);
    }
}
