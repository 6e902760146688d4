using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Some paths in full. At each node: the position at which the force was taken, the momentum, the Girsanov weight of a push,
/// and the cost paid before. At the end: the state, the cost and λ.
/// </summary>
internal sealed record Trail(
    Tensor Positions,
    Tensor Momenta,
    Tensor Pushes,
    Tensor Paid,
    Tensor Ends,
    Tensor Costs,
    Tensor Multipliers
);

/// <summary>A number of paths, of which any even range can be walked on the calling thread.</summary>
internal sealed record Bundle(int Paths, Func<int, int, Trail> Walk);

/// <summary>
/// Walks paths forward under a <see cref="RidgeDrift"/>, and carries derivatives back along them to its weights θ, which are
/// ordered by spline in time and then by feature. All results are means over paths, in float64 and on the processor.
/// <para>
/// Pathwise derivatives grow exponentially on a barrier, and a few paths then swamp the mean. So wherever the potential
/// curves down, the sweep cancels that curvature by a spring and makes up for it with the spring's Girsanov weight. That
/// adds no bias.
/// </para>
/// </summary>
internal sealed class Sweeps
{
    private readonly Backend backend;
    private readonly Units units;
    private readonly RidgeDrift drift;
    private readonly PhaseMultiplier multiplier;
    private readonly Splitting splitting;
    private readonly Expr time,
        share;
    private readonly double springs;
    private readonly Lazy<Walker> drawn,
        taped,
        brief,
        residual,
        spread,
        responses,
        payoffs;

    public Sweeps(Backend backend, Units units, RidgeDrift drift, PhaseMultiplier multiplier, int steps)
    {
        (this.backend, this.units, this.drift, this.multiplier) = (backend, units, drift, multiplier);
        Times = TimeGrid.OfPhases(steps).Times;
        double[] spans = [0, .. Times.Zip(Times[1..], (a, b) => b - a)];
        Shares = [.. spans.Zip([.. spans[1..], 0], (a, b) => (a + b) / 2)];
        (time, share, splitting) = (
            Expr.PerStep(Times),
            Expr.PerStep(Shares),
            new Splitting(units, Expr.PerStep(spans))
        );
        springs = drift.Shape.Bumps == 0 && drift.Network is null ? 0 : 1.25;
        (drawn, taped, brief) = (
            new(() => Forward(taped: false, full: true)),
            new(() => Forward(taped: true, full: true)),
            new(() => Forward(taped: false, full: false))
        );
        (residual, spread) = (new(() => Residual(projected: true)), new(() => Residual(projected: false)));
        responses = new(Responses);
        payoffs = new(() =>
            backend.Compile(
                args =>
                    Expr.Join([
                        .. Enumerable
                            .Range(0, 2 * D)
                            .Select(i => Calculus.Push(multiplier.Features(args[0]), args[0], Expr.Axis(2 * D, i))),
                        multiplier.Features(args[0]),
                    ]),
                2 * D
            )
        );
    }

    /// <summary>The times of the nodes.</summary>
    public double[] Times { get; }

    /// <summary>Their weights in the trapezoidal rule.</summary>
    public double[] Shares { get; }

    /// <summary>The splines in time at each node: [nodes, splines].</summary>
    public Tensor Basis =>
        Splines.OfTime(time, drift.Shape.TimeSplines).Numbers!.Values.ToTensor(Times.Length, drift.Shape.TimeSplines);

    private int D => units.Dimension;

    /// <summary>Antithetic pairs of paths, one from each of the given positions.</summary>
    public Bundle From(Tensor positions, ulong seed) =>
        new(2 * (int)positions.shape[0], (first, count) =>
            Collect(drawn.Value.RunAlone([positions.narrow(0, first / 2, count / 2)], seed, 2, first))
        );

    /// <summary>Paths from whole states, with the given noise [nodes, paths, 2d].</summary>
    public Bundle From(Tensor states, Tensor noise) =>
        new((int)states.shape[0], (first, count) =>
            Collect(taped.Value.RunAlone([states.narrow(0, first, count), noise.narrow(1, first, count)], 0))
        );

    /// <summary>The final states of antithetic pairs of paths, and their mean cost.</summary>
    public (Tensor States, double Cost) Reach(Tensor positions, ulong seed)
    {
        Tensor[] results = brief.Value.Run([positions], seed, 2);
        return (results[0], results[1].to(float64).mean().ToNumber());
    }

    /// <summary>The mean over a bundle of something that is given as a sum over the paths of a trail, for each node about as wide as given.</summary>
    public Tensor Mean(Bundle bundle, int width, long length, Func<Trail, Tensor> sum) =>
        backend.Total(
            bundle.Paths,
            Math.Clamp((1 << 20) / (Times.Length * width) / 64 * 64, 64, 1024),
            length,
            (first, count) => sum(bundle.Walk(first, count))
        ) / bundle.Paths;

    /// <summary>The derivative of cost + E λ by θ, as [splines, features]. It vanishes where F = (2m/(βτ)) E[∇_p V | q] within the family.</summary>
    public Tensor Gradient(Bundle bundle) =>
        Basis
            .t()
            .matmul(
                Mean(bundle, drift.Shape.Features, Times.Length * drift.Shape.Features, trail =>
                        Back(residual, trail).sum(dim: 1)
                    )
                    .view(Times.Length, -1)
            );

    /// <summary>Each path's estimate of F − (2m/(βτ)) ∇_p V at each node.</summary>
    public Tensor Excess(Trail trail) => Back(spread, trail);

    /// <summary>The derivatives of the features' means by θ, as [ψ, θ]; and the Gram matrices of the drift's features, as [nodes, features, features].</summary>
    public (Tensor Jacobian, Tensor Grams) Linearise(Bundle bundle)
    {
        int rows = (2 * D) + 1,
            features = drift.Shape.Features,
            nodes = Times.Length,
            size = multiplier.Count * drift.Shape.TimeSplines * features;
        Tensor basis = backend.Place(Basis.t());
        Tensor both = Mean(bundle, (rows + D) * features, size + (nodes * features * features), trail =>
        {
            Tensor[] swept = responses.Value.RunAlone([trail.Positions, trail.Pushes], 0);
            Tensor payoff = payoffs.Value.RunAlone([trail.Ends], 0)[0].view(-1, rows, multiplier.Count),
                plain = swept[1].view(nodes, -1, features);
            payoff.select(1, rows - 1).copy_(Centred(payoff.select(1, rows - 1), 0));
            Tensor response = basis.matmul(swept[0].view(nodes, -1)).view(basis.shape[0], -1, features);
            return cat([
                payoff.view(-1, multiplier.Count).t().matmul(response).flatten(),
                plain.transpose(1, 2).bmm(plain).flatten(),
            ]);
        });
        return (
            both.narrow(0, 0, size).view(-1, multiplier.Count, features).transpose(0, 1).reshape(multiplier.Count, -1),
            both.narrow(0, size, both.shape[0] - size).view(nodes, features, features)
        );
    }

    private static Trail Collect(Tensor[] results) =>
        new(results[0], results[1], results[2], results[3], results[4], results[5], results[6]);

    /// <summary>Takes off the mean of the other antithetic pairs, which is a baseline that adds no bias.</summary>
    private static Tensor Centred(Tensor values, int paths) =>
        (values - values.mean([paths], keepdim: true)).Times(
            values.shape[paths] / Math.Max(1.0, values.shape[paths] - 2)
        );

    private static Tensor Back(Lazy<Walker> walker, Trail trail) =>
        walker.Value.RunAlone(
            [trail.Ends, trail.Positions, Centred(trail.Multipliers.Plus(trail.Costs) - trail.Paid, 1) * trail.Pushes],
            0
        )[0];

    private Walker Forward(bool taped, bool full)
    {
        var program = new PathProgram(Times.Length) { Antithetic = !taped };
        Expr start = program.Input(taped ? 2 * D : D),
            noise = taped ? program.Tape(2 * D) : program.Noise(2 * D);
        PathState q = program.State(start.Slice(0, D)),
            p = program.State(taped ? start.Slice(D, D) : program.Noise(D));
        PathState force = program.State(Expr.Filled(D, 0)),
            cost = program.State(0);
        (Node next, Expr probe) = splitting.Advance(
            new Node(q.Value, p.Value, force.Value),
            at => drift.Force(time, at),
            noise
        );
        (q.Next, p.Next, force.Next, cost.Next) = (
            next.Position,
            next.Momentum,
            next.Force,
            cost.Value + (units.CostRate * share * next.Force.SquaredNorm())
        );
        Expr end = Expr.Join(q.Value, p.Value);
        Array.ForEach<Expr>(
            full ? [probe, next.Momentum, splitting.PushWeight(noise), cost.Value] : [],
            program.Record
        );
        Array.ForEach<Expr>(full ? [end, cost.Value, multiplier.Apply(end)] : [end, cost.Value], program.Output);
        return backend.Compile(program);
    }

    private Walker Residual(bool projected)
    {
        var program = new PathProgram(Times.Length) { Reversed = true };
        Expr end = program.Input(2 * D),
            position = program.Tape(D),
            weighted = program.Tape(D),
            force = drift.Force(time, position),
            rate = 2 * units.CostRate * share;
        Expr byForce = Carry(
            program,
            Curvature(force, position),
            Calculus.Gradient(multiplier.Apply, end),
            rate * force,
            weighted
        );
        program.Record(projected ? drift.Project(time, position, byForce) : byForce / rate);
        return backend.Compile(program);
    }

    /// <summary>Sweeps for each component of the final state, and for the Girsanov weight: any feature's sweep is a sum of these.</summary>
    private Walker Responses()
    {
        var program = new PathProgram(Times.Length) { Reversed = true };
        Expr position = program.Tape(D),
            pushes = program.Tape(D);
        (Expr[], Expr[]) curvature = Curvature(drift.Force(time, position), position);
        program.Record(
            Expr.Join(
                Enumerable
                    .Range(0, (2 * D) + 1)
                    .Select(row =>
                        drift.Project(
                            time,
                            position,
                            Carry(program, curvature, Expr.Axis(2 * D, row), 0, row == 2 * D ? pushes : 0)
                        )
                    )
            )
        );
        program.Record(
            Expr.Join(Enumerable.Range(0, D).Select(axis => drift.Project(time, position, Expr.Axis(D, axis))))
        );
        return backend.Compile(program);
    }

    /// <summary>The rows of ∂F/∂q, and those of the spring: about its negative part, as seen along the drift's directions.</summary>
    private (Expr[] Rows, Expr[] Spring) Curvature(Expr force, Expr position)
    {
        Expr[] rows = [.. Enumerable.Range(0, D).Select(axis => Calculus.Pull(force, position, Expr.Axis(D, axis)))];
        Expr[] directions = [.. drift.Shape.Directions.Select(Expr.Vector).Select(v => v / Expr.Sqrt(v.SquaredNorm()))];
        Expr[] pulls =
        [
            .. directions.Select(v => springs * D / directions.Length * Expr.Max(-Combine(rows, v).Dot(v), 0)),
        ];
        return (
            rows,
            [
                .. Enumerable
                    .Range(0, D)
                    .Select(axis => directions.Zip(pulls, (v, pull) => v[axis] * v * pull).Aggregate((a, b) => a + b)),
            ]
        );
    }

    private static Expr Combine(Expr[] rows, Expr vector) =>
        rows.Select((row, i) => row * vector[i]).Aggregate((a, b) => a + b);

    /// <summary>Carries a payoff's derivative back from the end, and gives that by the force at each node.</summary>
    /// <param name="program">A reversed program.</param>
    /// <param name="curvature">From <see cref="Curvature"/>.</param>
    /// <param name="slope">The derivative by the final state.</param>
    /// <param name="paid">The derivative of what is paid at a node by the force there.</param>
    /// <param name="weighted">The payoff from a node on, times the Girsanov weight of a push on the way to it.</param>
    private Expr Carry(
        PathProgram program,
        (Expr[] Rows, Expr[] Spring) curvature,
        Expr slope,
        Expr paid,
        Expr weighted
    )
    {
        PathState q = program.State(slope.Slice(0, D)),
            p = program.State(slope.Slice(D, D)),
            force = program.State(Expr.Filled(D, 0));

        // The two estimates of the derivative by a push differ by something of mean 0, of which any multiple known in time may be added.
        PathState gap = program.State(Expr.Filled(D, 0));
        var next = new Node(q.Value, p.Value, force.Value);
        Expr byForce = splitting.ByForce(next) + paid,
            byProbe = q.Value + Combine(curvature.Rows, byForce) + Combine(curvature.Spring, gap.Value);
        (q.Next, p.Next, force.Next) = splitting.Retreat(next, byProbe);
        gap.Next = weighted - splitting.ByPush(next, byProbe);
        return byForce;
    }
}
