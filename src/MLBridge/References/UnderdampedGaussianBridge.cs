namespace MLBridge.References;

/// <summary>
/// The exact underdamped bridge in one dimension, between Gaussian positions with Maxwellian momenta. The force is
/// linear and V is quadratic, so the moments (forward) and V's coefficients (backward) obey a boundary-value problem,
/// closed by ∇U = (2m/(βτ)) E[∇_p V | q]. The means separate from the covariances. It is solved in units of the
/// horizon, the initial width and the thermal momentum, where dq = s p dt and dp = −(γp + f) dt + √(2γ) dw.
/// </summary>
internal sealed class UnderdampedGaussianBridge
{
    /// <summary>
    /// The mesh crowds at the ends, where its spacing falls like 1/steps². The boundary layers are about 1/(γ + s)
    /// wide, so the steps grow like the root of that rate.
    /// </summary>
    private const double StepsPerRootRate = 30;
    private const int FewestSteps = 160;
    private const int MostSteps = 6000;

    /// <summary>The covariances swing at twice the trap's frequency, and these give a swing about six steps.</summary>
    private const double StepsPerRadian = 3;

    /// <summary>Strides toward the final end, as shares of the way. They grow slowly and shrink fast.</summary>
    private const double FirstStride = 0.25;
    private const double LeastStride = 1e-5;
    private const double StrideGrowth = 1.5;
    private const double StrideCut = 3;
    private const int MostAttempts = 300;

    /// <summary>With the heat, whose thin layers take a long mesh, attempts times steps are held to this.</summary>
    private const int MostWorkWithHeat = 60_000;

    private readonly double? regularisation;
    private readonly double horizon;
    private readonly double origin;
    private readonly double length;
    private readonly double momentum;
    private readonly double speed;
    private readonly double friction;
    private readonly Collocation meanProblem;
    private readonly Collocation spreadProblem;

    /// <summary>The <see cref="Means"/> at each node.</summary>
    private readonly double[][] means;

    /// <summary>The <see cref="Spreads"/> at each node.</summary>
    private readonly double[][] spreads;

    /// <summary>The share of the heat's cost that the equations now hold. It rises with the strides.</summary>
    private double heatShare = 1;

    /// <summary>
    /// Each end is the mean and the variance of the position. With a regularisation g, it minimises the entropy
    /// production plus g times the cost, and V is that of the cost plus the heat over g.
    /// </summary>
    public UnderdampedGaussianBridge(
        Underdamped dynamics,
        double horizon,
        (double Mean, double Variance) initial,
        (double Mean, double Variance) final,
        double? regularisation = null
    )
    {
        this.regularisation = regularisation;
        this.horizon = horizon;
        origin = initial.Mean;
        length = Math.Sqrt(initial.Variance);
        momentum = Math.Sqrt(dynamics.Mass / dynamics.Beta);
        speed = momentum / dynamics.Mass * horizon / length;
        friction = horizon / dynamics.Tau;

        double frequency = speed * Math.Sqrt(Math.Max(1, initial.Variance / final.Variance));
        double forLayers = StepsPerRootRate * Math.Sqrt(friction + speed + Math.Sqrt(2 * friction * HeatCurvature));
        double forOscillations = frequency > friction ? StepsPerRadian * frequency : 0;
        int steps = (int)Math.Clamp(Math.Max(forLayers, forOscillations), FewestSteps, MostSteps);
        double[] mesh = [.. Enumerable.Range(0, steps + 1).Select(n => (1 - Math.Cos(Math.PI * n / steps)) / 2)];
        meanProblem = new Collocation(y => Flow(Means.Of(y)).ToArray(), mesh);
        spreadProblem = new Collocation(y => Flow(Spreads.Of(y)).ToArray(), mesh);

        double[][] atRest = Array.ConvertAll(mesh, _ => default(Means).ToArray());
        double[][]? moved = meanProblem.Solve(atRest, first: [0, 0], last: [(final.Mean - origin) / length, 0]);
        means = moved ?? atRest;

        // With light damping the bridge stays near the held trap, and may be out of reach from free diffusion.
        Func<double, Spreads>[] starts = speed > friction ? [FreeSpreads, _ => HeldSpreads(0)] : [FreeSpreads];
        Continuation From(Func<double, Spreads> start, bool hasHeat) =>
            Continue(Array.ConvertAll(mesh, time => start(time).ToArray()), final.Variance / initial.Variance, hasHeat);
        List<Continuation> found = [.. starts.Select(start => From(start, hasHeat: false))];
        if (regularisation is not null)
        {
            // Where the heat is most of the objective, strides that bring it in would have to be very short.
            heatShare = 1;
            found.Add(From(_ => HeldSpreads(HeatCurvature), hasHeat: true));
        }

        Continuation best = found.MinBy(one => one.Reached ? ObjectiveOf(one.Solution, mesh) : double.MaxValue)!;
        spreads = best.Solution;
        Converged = best.Reached && moved is not null;
        Cost = CostOf(spreads, mesh);
        Objective = ObjectiveOf(spreads, mesh);
    }

    /// <summary>Whether the final end was reached. If not, this is the bridge to the nearest end that was.</summary>
    public bool Converged { get; }

    /// <summary>The divergence from the free diffusion.</summary>
    public double Cost { get; }

    /// <summary>What was minimised.</summary>
    public double Objective { get; }

    /// <summary>The second derivative by p of the heat's running cost γp²/g.</summary>
    private double HeatCurvature => regularisation is { } weight ? 2 * heatShare * friction / weight : 0;

    /// <summary>The density, force and value function at one time, in the caller's units.</summary>
    public GaussianPhase At(double time)
    {
        Means mean = MeansAt(time / horizon);
        Spreads spread = SpreadsAt(time / horizon);
        double force = momentum / horizon;
        return new GaussianPhase
        {
            Mean = (origin + (length * mean.Q), momentum * mean.P),
            Covariance = (spread.QQ * length * length, spread.QP * length * momentum, spread.PP * momentum * momentum),
            ValueSlope = (mean.ValueQ / length, mean.ValueP / momentum),
            ValueCurvature = (
                spread.ValueQQ / (length * length),
                spread.ValueQP / (length * momentum),
                spread.ValuePP / (momentum * momentum)
            ),
            Stiffness = Stiffness(spread) * force / length,
            MeanGradient = MeanGradient(mean) * force,
        };
    }

    /// <summary>
    /// Drags the final covariance from that of a first guess to the wanted one, in strides that Newton's method can
    /// follow. Each stride starts from the line through the last two solutions.
    /// </summary>
    private Continuation Continue(double[][] solution, double variance, bool hasHeat)
    {
        var from = Spreads.Of(solution[^1]);
        double firstCorrelation = from.QP / Math.Sqrt(from.QQ);
        double[][] earlier = solution;
        double lastStride = 0;
        double done = 0;
        double stride = FirstStride;
        int attempts = regularisation is null ? MostAttempts : MostWorkWithHeat / solution.Length;
        for (int attempt = 0; done < 1 && stride > LeastStride && attempt < attempts; attempt++)
        {
            double share = Math.Min(1, done + stride);
            heatShare = hasHeat ? 1 : share * share;
            double wantedQQ = from.QQ * Math.Pow(variance / from.QQ, share);
            double wantedQP = (1 - share) * firstCorrelation * Math.Sqrt(wantedQQ);
            double[][] guess = lastStride > 0 ? Extrapolate(earlier, solution, (share - done) / lastStride) : solution;
            double[][]? found = spreadProblem.Solve(guess, first: [1, 0, 1], last: [wantedQQ, wantedQP, 1]);
            if (found is not null && found.All(node => Spreads.Of(node).IsPositiveDefinite))
            {
                // The first guess need not be a solution, so no line is drawn through it.
                lastStride = done > 0 ? share - done : 0;
                earlier = solution;
                solution = found;
                done = share;
                stride *= StrideGrowth;
            }
            else
            {
                stride /= StrideCut;
            }
        }

        return new Continuation(solution, done == 1);
    }

    private static double[][] Extrapolate(double[][] earlier, double[][] later, double share) =>
        [.. earlier.Zip(later, (from, to) => from.Zip(to, (a, b) => b + (share * (b - a))).ToArray())];

    private Means MeansAt(double time) => Means.Of(meanProblem.Interpolate(means, time));

    private Spreads SpreadsAt(double time) => Spreads.Of(spreadProblem.Interpolate(spreads, time));

    /// <summary>The covariances under no force.</summary>
    private Spreads FreeSpreads(double time)
    {
        double memory = -MathNet.Numerics.SpecialFunctions.Expm1(-friction * time) / friction;
        double positionVariance = 1 + (2 * speed * speed / friction * (time - memory));
        return new Spreads(QQ: positionVariance, QP: speed * memory, PP: 1, ValueQQ: 0, ValueQP: 0, ValuePP: 0);
    }

    /// <summary>
    /// Equilibrium in the initial trap, where k = s, with the V that makes it optimal to leading order in γ.
    /// </summary>
    private Spreads HeldSpreads(double heatCurvature)
    {
        double ratio = speed / friction;
        double valuePP = (0.75 * ratio * ratio) + (heatCurvature / (2 * friction));
        return new Spreads(QQ: 1, QP: 0, PP: 1, ValueQQ: valuePP + 0.5, ValueQP: ratio / 2, valuePP);
    }

    private double Stiffness(Spreads y) => 2 * friction * (y.ValueQP + (y.ValuePP * y.QP / y.QQ));

    private double MeanGradient(Means y) => 2 * friction * y.ValueP;

    /// <summary>The rates of change.</summary>
    private Means Flow(Means y) =>
        new(
            Q: speed * y.P,
            P: -friction * (y.P + (2 * y.ValueP)),
            ValueQ: 0,
            ValueP: (friction * y.ValueP) - (speed * y.ValueQ) - (HeatCurvature * y.P)
        );

    /// <summary>The rates of change.</summary>
    private Spreads Flow(Spreads y)
    {
        double k = Stiffness(y);
        return new Spreads(
            QQ: 2 * speed * y.QP,
            QP: (speed * y.PP) - (k * y.QQ) - (friction * y.QP),
            PP: 2 * ((friction * (1 - y.PP)) - (k * y.QP)),
            ValueQQ: k * ((2 * y.ValueQP) - (k / (2 * friction))),
            ValueQP: (k * y.ValuePP) + (friction * y.ValueQP) - (speed * y.ValueQQ),
            ValuePP: (2 * ((friction * y.ValuePP) - (speed * y.ValueQP))) - HeatCurvature
        );
    }

    /// <summary>By Simpson's rule.</summary>
    private double Integral(Func<double, Spreads, double> rate, double[][] solution, double[] mesh)
    {
        double Rate(double time) => rate(time, Spreads.Of(spreadProblem.Interpolate(solution, time)));
        double Between(double from, double to) =>
            (to - from) / 6 * (Rate(from) + (4 * Rate((from + to) / 2)) + Rate(to));
        return mesh.Zip(mesh.Skip(1), Between).Sum();
    }

    private double CostOf(double[][] solution, double[] mesh) => Integral(RunningCost, solution, mesh);

    private double ObjectiveOf(double[][] solution, double[] mesh)
    {
        if (regularisation is not { } weight)
        {
            return CostOf(solution, mesh);
        }

        double HeatRate(double time, Spreads spread) => friction * (spread.PP + Math.Pow(MeansAt(time).P, 2) - 1);
        double entropyChange = Math.Log(Spreads.Of(solution[^1]).QQ) / 2;
        return Integral(HeatRate, solution, mesh) + entropyChange + (weight * CostOf(solution, mesh));
    }

    private double RunningCost(double time, Spreads spread)
    {
        double meanSquareForce =
            (Math.Pow(Stiffness(spread), 2) * spread.QQ) + Math.Pow(MeanGradient(MeansAt(time)), 2);
        return meanSquareForce / (4 * friction);
    }

    /// <summary>The <see cref="Spreads"/> at each node, and whether they meet the final end.</summary>
    private sealed record Continuation(double[][] Solution, bool Reached);

    /// <summary>The means of q and p, and the derivatives of V there.</summary>
    private readonly record struct Means(double Q, double P, double ValueQ, double ValueP)
    {
        public static Means Of(double[] y) => new(y[0], y[1], y[2], y[3]);

        public double[] ToArray() => [Q, P, ValueQ, ValueP];
    }

    /// <summary>The covariances of q and p, and the second derivatives of V.</summary>
    private readonly record struct Spreads(
        double QQ,
        double QP,
        double PP,
        double ValueQQ,
        double ValueQP,
        double ValuePP
    )
    {
        public bool IsPositiveDefinite => QQ > 0 && QQ * PP > QP * QP;

        public static Spreads Of(double[] y) => new(y[0], y[1], y[2], y[3], y[4], y[5]);

        public double[] ToArray() => [QQ, QP, PP, ValueQQ, ValueQP, ValuePP];
    }
}
