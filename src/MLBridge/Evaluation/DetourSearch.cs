using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Looks for a cheaper route that no path takes. All paths are shifted by one curve that vanishes at both ends, or that
/// goes once round a periodic coordinate. That keeps the ends and the entropy of the paths, so the objective changes by
/// the mean change of their action ∫(‖q̇ − b₀‖²/(2σ²) + c) dt. A curve that lowers it proves that the protocol is not
/// optimal. Random curves are tried on a few paths, and the best of them on many fresh ones.
/// </summary>
internal sealed class DetourSearch(Candidate candidate, ulong seed)
{
    /// <summary>A curve is a sum of this many sines, and of a straight line for any turn.</summary>
    private const int Sines = 3;

    private const int Curves = 1024;
    private const int Finalists = 8;
    private const int TrialPaths = 8;
    private const int ConfirmingPaths = 256;

    /// <summary>The positions that are worked on at once, which take a few megabytes for each coordinate.</summary>
    private const int MostRows = 1 << 17;

    /// <summary>Curves go up to this many σ aside. In free space that costs about 60 nats.</summary>
    private const double FarthestShift = 5;

    /// <summary>On a torus, this share of the curves makes a turn.</summary>
    private const double TurningShare = 0.3;

    private readonly TimeGrid grid = TimeGrid.OfPhases(candidate.Units, candidate.Steps);

    private Units Units => candidate.Units;

    /// <summary>The action of a step, less that of the same step shifted, from [t, h, q, Δq, shift, Δshift].</summary>
    private Walker StepSaving =>
        field ??= candidate.Backend.Compile(
            args =>
                Action(args[0], args[1], args[2], args[3])
                - Action(args[0], args[1], args[2] + args[4], args[3] + args[5]),
            [1, 1, .. Enumerable.Repeat(Units.Dimension, 4)]
        );

    /// <summary>What the best curve that was found saves, in nats. It is below 0 if all cost more.</summary>
    public Mean BestSaving()
    {
        using var scope = NewDisposeScope();
        Tensor curves = stack([.. Enumerable.Range(0, Curves).Select(Curve)]);
        Tensor Best(Tensor among, int count, int paths, string purpose) =>
            among.index_select(0, Savings(among, Walk(paths, purpose)).mean([1]).topk(count).indexes);
        Tensor best = Best(Best(curves, Finalists, TrialPaths, "trial"), 1, ConfirmingPaths / Finalists, "final");
        Tensor savings = Savings(best, Walk(ConfirmingPaths, "confirmation"));
        return new Mean(savings.mean().ToNumber(), savings.std().ToNumber() / Math.Sqrt(ConfirmingPaths), StepBias: 0);
    }

    private Expr Action(Expr time, Expr span, Expr position, Expr move)
    {
        OverdampedMotion motion = Units.MotionAs<OverdampedMotion>();
        Expr ownVelocity = motion.Velocity(position, Units.FreeForce(time, position));
        Expr kick = move - (span * ownVelocity);
        Expr ofNoise = kick.Dot(kick / motion.NoiseVariance) / (2 * span);
        return ofNoise + (span * Units.Objective.StateRate(Units, time, position));
    }

    /// <summary>
    /// A curve's shift at each time of the grid, as [times, dimension]. Half of them keep to one axis.
    /// </summary>
    private Tensor Curve(int number)
    {
        ulong own = Seeds.Derive(seed, number);
        int draws = 0;
        double Uniform() => Seeds.Uniform(own, draws++);
        double Gaussian() => Normal.InvCDF(0, 1, Uniform());
        int dimension = Units.Dimension;
        int chosen = (int)(Uniform() * dimension);
        bool keepsToAxis = Uniform() < 0.5;
        double turn = Uniform() < TurningShare ? Math.Sign(Gaussian()) * (Units.Torus?[chosen] ?? 0) : 0;
        double size = turn == 0 ? FarthestShift * Uniform() : Uniform();
        double[] direction =
        [
            .. Enumerable.Range(0, dimension).Select(i => keepsToAxis && i != chosen ? 0 : Gaussian()),
        ];
        double length = Math.Sqrt(direction.Sum(part => part * part));
        double[] heights = [1, .. Enumerable.Range(2, Sines - 1).Select(k => Gaussian() / (k * k))];
        IEnumerable<double> Shift(double time)
        {
            double height = size * heights.Select((part, k) => part * Math.Sin((k + 1) * Math.PI * time)).Sum();
            return direction.Select(
                (part, i) => (height * part / length * Math.Sqrt(Units.VarianceOf(i))) + (i == chosen ? turn * time : 0)
            );
        }

        return grid.Times.SelectMany(Shift).ToArray().ToTensor(grid.Times.Length, dimension);
    }

    /// <summary>Fresh paths as [paths, times, dimension].</summary>
    private Tensor Walk(int count, string purpose)
    {
        var program = new PathProgram(grid.Steps);
        PathState position = program.State(program.Input(Units.Dimension));
        Expr noise = program.Noise(Units.Dimension);
        position.Next = IStepper.For(Units).Step(candidate.Force, grid.Starts, grid.Spans, position.Value, noise).State;
        program.Record(position.Value);
        program.Output(position.Value);
        ulong own = Seeds.Derive(seed, purpose);
        Tensor[] walked = candidate.Backend.Compile(program).Run([candidate.Initial.Draw(count, own)], own);
        return cat([walked[0], walked[1].unsqueeze(0)]).transpose(0, 1).to(float64, CPU);
    }

    /// <summary>
    /// What each curve saves on each path, as [curves, paths]. One that leaves the domain saves nothing.
    /// </summary>
    private Tensor Savings(Tensor curves, Tensor paths)
    {
        Tensor times = grid.Times.ToTensor(1, grid.Times.Length, 1);
        Tensor OfSome(Tensor some)
        {
            using var scope = NewDisposeScope();
            long[] shape = [some.shape[0], paths.shape[0], grid.Steps];
            Tensor Rows(Tensor part) => part.expand([.. shape, -1]).reshape(-1, part.shape[^1]);
            Tensor[] StartsAndMoves(Tensor along) => [Rows(along.narrow(-2, 0, grid.Steps)), Rows(along.diff(dim: -2))];
            Tensor steps = StepSaving.Map([
                .. StartsAndMoves(times),
                .. StartsAndMoves(paths),
                .. StartsAndMoves(some.unsqueeze(1)),
            ]);
            return steps.to(float64, CPU).view(shape).sum(dim: 2).MoveToOuterDisposeScope();
        }

        long atOnce = Math.Max(1, MostRows / (paths.shape[0] * grid.Steps));
        return cat([.. curves.split(atOnce).Select(OfSome)]).nan_to_num(float.MinValue, float.MinValue, float.MinValue);
    }
}
