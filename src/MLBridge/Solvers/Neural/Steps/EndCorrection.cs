using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// A change g = θ·f of the terminal cost, by a Newton step that makes the paths' ends match the final end in the means
/// of some features f. Paths that pay A + g more are weighed by exp(−A − g) among those with the same start, so the
/// means move by −Cov(f, A + g | start), which pairs of paths show. The features are quadratics, the problem's own
/// functions, and steps along random directions. Those are drawn afresh each time, so no miss stays hidden.
/// </summary>
internal sealed class EndCorrection
{
    private const int Ridges = 160;

    /// <summary>A step rises over a width between these shares of the final end's, along its direction.</summary>
    private const double NarrowestRidge = 0.35;
    private const double WidestRidge = 1;

    /// <summary>This share of the covariance over both samples bounds g where the paths have not yet arrived.</summary>
    private const double Damping = 0.02;

    /// <summary>
    /// Keeps noise out of the combinations of features that hardly vary, relative to their variances.
    /// </summary>
    private const double Ridge = 0.02;

    /// <summary>
    /// The pull of the residuals is known from far fewer paths, so only its main part is made up for.
    /// </summary>
    private const double PullRidge = 0.2;

    /// <summary>Draws in which the directions are sought along which the final end is least Gaussian.</summary>
    private const int PursuitDraws = 8192;

    private readonly Setting setting;
    private readonly ValueNetwork network;
    private readonly Layer ridges;
    private readonly Layer coefficients;
    private readonly Walker coordinates;
    private readonly Walker features;
    private readonly Walker change;
    private readonly double[][] telling;

    public EndCorrection(Setting setting, ValueNetwork network)
    {
        using var scope = NewDisposeScope();
        this.setting = setting;
        this.network = network;
        int dimension = setting.Units.Dimension;
        Tensor Zeros(params long[] shape) => zeros(shape, setting.Backend.Type, setting.Backend.Device);
        ridges = new Layer(Zeros(Ridges, network.Coordinates(Expr.Input(dimension)).Width), Zeros(Ridges));
        coefficients = new Layer(Zeros(1, Features(Expr.Input(dimension)).Width));
        Expr Change(Expr position) => Features(position).Through(coefficients);
        coordinates = setting.Backend.Compile(args => network.Coordinates(args[0]), dimension);
        features = setting.Backend.Compile(args => Features(args[0]), dimension);
        change = setting.Backend.Compile(
            args => Expr.Join(Change(args[0]), Calculus.Gradient(Change, args[0])),
            dimension
        );
        scope.Detach(scope.DisposablesView.ToArray());
        Tensor directions = ProjectionPursuit.Directions(
            setting.Backend,
            Coordinates(setting.Final.Draw(PursuitDraws, seed: 0))
        );
        telling = directions.numel() == 0 ? [] : [.. directions.t().ToDoubles().Chunk(ridges.Inputs)];
    }

    /// <summary>
    /// Half the differences within pairs of rows, times √2: rows with the covariance given the start.
    /// </summary>
    public static Tensor WithinPairs(Tensor rows)
    {
        Tensor pairs = rows.reshape(rows.shape[0] / 2, 2, -1);
        return (pairs.select(1, 0) - pairs.select(1, 1)).Times(Math.Sqrt(0.5));
    }

    /// <summary>g and then its gradient, at each row.</summary>
    public Tensor At(Tensor positions) => change.Map(positions);

    /// <summary>Draws new features and fits g.</summary>
    /// <param name="ends">Where paths end. Rows 2k and 2k + 1 have the same start.</param>
    /// <param name="residuals">A of the first few of those paths.</param>
    /// <param name="wanted">Draws from the final end.</param>
    /// <param name="seed">Keys the features.</param>
    public void Fit(Tensor ends, Tensor residuals, Tensor wanted, ulong seed)
    {
        using var scope = NewDisposeScope();
        DrawRidges(Coordinates(wanted), seed);
        Tensor reached = features.Map(ends).to(float64, CPU);
        Tensor goals = features.Map(wanted).to(float64, CPU);
        Tensor pooled = EndSummary.CovarianceOf(cat([reached, goals]));
        Tensor differences = WithinPairs(reached);
        Tensor response = differences.t().matmul(differences).Times(1.0 / differences.shape[0]);
        Tensor floor = pooled.diagonal().clamp_min(float.Epsilon).diag();
        Tensor curvature = response + pooled.Times(Damping);

        Tensor paid = WithinPairs(residuals.to(float64, CPU));
        Tensor pull = (differences.narrow(0, 0, paid.shape[0]) * paid).mean([0]);
        Tensor miss = reached.mean([0]) - goals.mean([0]);
        Tensor Undoing(Tensor shift, double ridge) => linalg.solve_ex(curvature + floor.Times(ridge), shift).Item1;
        coefficients.Weight.copy_((Undoing(miss, Ridge) - Undoing(pull, PullRidge)).unsqueeze(0));
    }

    private Tensor Coordinates(Tensor positions) => coordinates.Map(positions).to(float64, CPU);

    private Expr Features(Expr position)
    {
        Expr seen = network.Coordinates(position);
        IEnumerable<Expr> known = network.Shape.Terms.Select(term => network.Seen(term, 1, position));
        return Expr.Join([network.Basis(position), Expr.Tanh(seen.Through(ridges)), .. known]);
    }

    /// <summary>Each step lies at a draw from the final end.</summary>
    private void DrawRidges(Tensor draws, ulong seed)
    {
        double[,] rows = draws.ToRows();
        double[] Direction(int ridge) => DrawDirection(rows, Seeds.Derive(seed, ridge));
        Tensor directions = Enumerable
            .Range(0, Ridges)
            .SelectMany(Direction)
            .ToArray()
            .ToTensor(Ridges, draws.shape[1]);
        Tensor projections = directions.matmul(draws.t());
        double Width(int ridge) => NarrowestRidge * Math.Pow(WidestRidge / NarrowestRidge, Seeds.Uniform(seed, ridge));
        Tensor widths = Enumerable.Range(0, Ridges).Select(Width).ToArray().ToTensor();
        Tensor steepness = (widths * projections.std([1])).reciprocal().nan_to_num(0, 0, 0);
        ridges.Weight.copy_(steepness.unsqueeze(1) * directions);
        ridges.Bias!.copy_(-steepness * projections.diagonal());
    }

    /// <summary>Along one axis, within two, along a telling direction, or from one draw to another.</summary>
    private double[] DrawDirection(double[,] rows, ulong seed)
    {
        const int Kinds = 5;
        int draws = 0;
        int Below(int count) => Seeds.Index(seed, draws++, count);
        int dimension = setting.Units.Dimension;
        int[] axes = [.. Enumerable.Range(0, dimension)];
        int[] axisOfColumn = [.. axes, .. axes.Where(axis => setting.Units.Torus?[axis] is not null)];
        (int from, int to) = (Below(rows.GetLength(0)), Below(rows.GetLength(0)));
        double[] Within(params int[] some) =>
            [.. axisOfColumn.Select((axis, column) => some.Contains(axis) ? rows[to, column] - rows[from, column] : 0)];
        return Below(Kinds) switch
        {
            0 or 1 => Within(Below(dimension)),
            2 => Within(Below(dimension), Below(dimension)),
            3 when telling.Length > 0 => telling[Below(telling.Length)],
            _ => Within(axes),
        };
    }
}
