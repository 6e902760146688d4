using Microsoft.Extensions.Logging;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Reads a table that is given to a trained bridge. Its columns may be those that the bridge was trained on, which are
/// then projected as those were, or the coordinates under the names that commands write.
/// </summary>
internal sealed class FurtherRows
{
    private readonly BridgeProblem problem;
    private readonly SampleLayout layout;
    private readonly Table table;
    private readonly ColumnFinder finder;
    private readonly TableChoice choice;
    private readonly ILogger logger;

    /// <param name="problem">What the bridge solves.</param>
    /// <param name="path">The table.</param>
    /// <param name="id">The column that names the rows; by default the problem's, if the table has it.</param>
    /// <param name="where">Conditions such as <c>day=2,3</c>.</param>
    /// <param name="logger">Told which rows and columns were taken.</param>
    public FurtherRows(BridgeProblem problem, string path, string? id, IEnumerable<string> where, ILogger logger)
    {
        this.problem = problem;
        this.logger = logger;
        layout = problem.Layout;
        table = Table.ReadWithAnyMatrix(path, layout.Obsm, layout.Layer);
        finder = new ColumnFinder(table, table.Header?.Names);
        choice = new TableChoice
        {
            Id = id ?? IfPresent(layout.Id),
            Where = [.. where.Select(RowCondition.Parse)],
            Ignored = [.. new[] { layout.Id, layout.Weight, layout.Time }.Select(IfPresent).OfType<string>()],
        };
    }

    private string[] State => ColumnNames.State(problem.Dynamics, problem.Dimension);

    private string[] Positions => State[..problem.Dimension];

    /// <summary>The momenta's columns, under the user's names if the table has those.</summary>
    private string[] Momenta
    {
        get
        {
            string[] standard = State[problem.Dimension..];
            string[] own = ColumnNames.Own(standard, layout);
            return own.All(table.Has) ? own : standard;
        }
    }

    /// <summary>Whether it has to be read as the problem's samples were, and not by the names t, q1, q2, ….</summary>
    private bool HasOwnColumns =>
        table.MatrixWidth > 0
        || layout.Components is not null
        || (!table.Has("q") && (layout.Columns ?? []).Any(Has))
        || (!table.Has("t") && IfPresent(layout.Time) is not null);

    /// <summary>Positions, or whole states if the table has momenta.</summary>
    public NumberTable Starts()
    {
        bool hasMomenta = Momenta is [var first, ..] && table.MatrixWidth == 0 && table.Has(first);
        bool isWholeState = hasMomenta || (Momenta.Length > 0 && table.IsUnnamed(State.Length));
        if (isWholeState && !HasOwnColumns)
        {
            return ByStandardNames(State);
        }

        (SampleSelection selection, double[,] positions) = Choose(choice, "--from");
        double[,] rows = hasMomenta ? Matrices.Beside(positions, MomentaOf(selection)) : positions;
        return new NumberTable(hasMomenta ? State : Positions, rows) { Ids = selection.Ids() };
    }

    /// <summary><see cref="Starts"/>, with a warning if the table gives them another time.</summary>
    public NumberTable StartsAt(double time)
    {
        NumberTable states = Starts();
        WarnOfOtherTimes(time);
        return states;
    }

    /// <summary>A time and a position a row, and then a momentum if that is asked for and there is inertia.</summary>
    public NumberTable Points(bool withMomenta)
    {
        string[] columns = ["t", .. withMomenta ? State : Positions];
        if (!HasOwnColumns)
        {
            return ByStandardNames(columns);
        }

        (SampleSelection selection, double[,] positions) = Choose(choice with { Time = TimeColumn() }, use: null);
        double[,] rows = Matrices.Beside(Matrices.OfColumn(selection.Times()), positions);
        RequireTimes(rows, selection.Rows);
        rows = columns.Length > rows.GetLength(1) ? Matrices.Beside(rows, MomentaOf(selection)) : rows;
        return new NumberTable(columns, rows) { Ids = selection.Ids() };
    }

    /// <summary>A time and a state a row: the given time, or the table's own, or else the problem's start.</summary>
    public NumberTable TimedStarts(double? start)
    {
        if (start is null && (IfPresent("t") ?? IfPresent("time") ?? IfPresent(layout.Time)) is { } name)
        {
            // Ends that were chosen by 'where: {time: 2}' may well be at time 0 on the problem's clock.
            return layout.Time is not null
                ? Points(withMomenta: Momenta is [var first, ..] && table.Has(first))
                : throw UserText.Error(
                    table.Path,
                    $"its column {UserText.Quote(name)} may be on another clock than the run, which was not trained "
                        + "from 'snapshots'. Give the time of the rows with --start."
                );
        }

        double time = start ?? problem.Start;
        NumberTable states = StartsAt(time);
        double[,] times = Matrices.OfColumn([.. Enumerable.Repeat(time, states.Rows.GetLength(0))]);
        return new NumberTable(["t", .. states.Columns], Matrices.Beside(times, states.Rows)) { Ids = states.Ids };
    }

    /// <summary>The samples of one time: all rows, unless the table has the problem's column of times.</summary>
    public End Snapshot(double time)
    {
        RowCondition[] atTime = IfPresent(layout.Time) is { } column ? [new(column, [NumberText.Format(time)])] : [];
        TableChoice chosen = choice with { Where = [.. choice.Where, .. atTime], Weight = IfPresent(layout.Weight) };
        (SampleSelection selection, double[,] positions) = Choose(chosen, "--against");
        double[]? weights = selection.Weights();
        try
        {
            return weights is null ? End.Samples(positions) : End.Samples(positions).Weighted(weights);
        }
        catch (InputException error)
        {
            throw UserText.Error(table.Path, error.Message, error);
        }
    }

    private void WarnOfOtherTimes(double start)
    {
        if (IfPresent(layout.Time) is not { } name)
        {
            return;
        }

        int column = finder.One(name);
        int[] rows = choice.Where.Aggregate(Enumerable.Range(0, table.Rows).ToArray(), (kept, condition) =>
            RowFilter.Apply(table, kept, finder.One(condition.Column), condition)
        );
        int others = rows.Count(row =>
            Math.Abs(table.At(row, column) - start) > Queries.TimeRounding * problem.Horizon
        );
        if (others > 0)
        {
            logger.LogWarning(
                "All rows start at t = {Start}, though {Others} of them have another '{Column}'. "
                    + "Choose the rows with --where, and their time with --start.",
                start,
                others,
                name
            );
        }
    }

    private bool Has(string name) => finder.Named(name).Length > 0;

    /// <summary>A gene may be called T or Id, so only the columns that are no coordinates count.</summary>
    private string? IfPresent(string? name) =>
        name is not null
        && finder.Named(name) is [var column]
        && column >= table.MatrixWidth
        && layout.Columns?.Contains(table.Header?.Names[column]) != true
            ? name
            : null;

    private string TimeColumn() =>
        table.Header is null
            ? "1"
            : IfPresent("t")
                ?? IfPresent("time")
                ?? IfPresent(layout.Time)
                ?? throw UserText.Error(
                    table.Path,
                    $"it has no column of times. Add one called {UserText.Quote(layout.Time ?? "t")}."
                );

    private (SampleSelection Selection, double[,] Positions) Choose(TableChoice wanted, string? use)
    {
        PrincipalComponents? components = HoldsComponents(wanted) ? null : layout.Components;
        int width = components?.Mean.Length ?? problem.Dimension;
        SampleSelection selection = SampleSelection.Of(table, wanted, width);
        if ((components is null ? layout.CoordinateNames() : layout.Columns) is { } names)
        {
            selection = ColumnMatching.FollowRun(selection, names);
        }

        if (selection.Rows.Length == 0)
        {
            throw UserText.Error(table.Path, $"no row meets all of: {string.Join("; ", wanted.Where)}. Ask for less.");
        }

        if (components is not null && selection.Columns.Length != width)
        {
            throw UserText.Error(
                table.Path,
                $"it has {selection.Columns.Length} columns of coordinates. Give the {width} that the run was trained "
                    + $"on, or their {problem.Dimension} principal components as {NameText.List(Positions)}."
            );
        }

        double[,] points = selection.Points(width);
        foreach (TableNote note in use is null ? selection.MatchNotes : selection.Notes(use))
        {
            note.Log(logger);
        }

        return (selection, components?.Project(points) ?? points);
    }

    /// <summary>There are fewer components than original columns, so even a table without names tells.</summary>
    private bool HoldsComponents(TableChoice wanted)
    {
        if (layout.Components is null || table.MatrixWidth > 0 || layout.Columns?.All(Has) == true)
        {
            return false;
        }

        return table.Header is null
            ? table.Width - (wanted.Time is null ? 0 : 1) == problem.Dimension
            : layout.CoordinateNames()!.All(Has) || (Positions.All(Has) && !Has($"q{problem.Dimension + 1}"));
    }

    private double[,] MomentaOf(SampleSelection selection) => Matrices.Rows(table.Select(Momenta), selection.Rows);

    private NumberTable ByStandardNames(string[] columns)
    {
        bool chooses = choice.Id is not null || choice.Where.Count > 0;
        SampleSelection? selection = chooses ? SampleSelection.Of(table, choice, problem.Dimension) : null;
        int[] chosen = selection?.Rows ?? [.. Enumerable.Range(0, table.Rows)];
        double[,] rows = Matrices.Rows(table.Select(columns), chosen);
        if (columns[0] == "t")
        {
            RequireTimes(rows, chosen);
        }

        return new NumberTable(columns, rows) { Ids = selection?.Ids() };
    }

    /// <param name="rows">Rows that begin with their time.</param>
    /// <param name="places">Where each of them stands in the table.</param>
    private void RequireTimes(double[,] rows, int[] places)
    {
        foreach ((int row, int place) in places.Index())
        {
            if (!Queries.IsWithin(rows[row, 0] - problem.Start, problem.Horizon))
            {
                throw UserText.Error(
                    table.Place(place),
                    $"'time' is {NumberText.Format(rows[row, 0])}. "
                        + $"Give {Queries.TimesAllowed(problem.Start, problem.Horizon)}."
                );
            }
        }
    }
}
