using Microsoft.Extensions.Logging;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Reads a table that is given to a trained bridge. Its columns may be those that the bridge was trained on, which are
/// then projected as those were, or the coordinates under the names that commands write.
/// </summary>
internal sealed partial class FurtherRows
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
            UnusedTime = IfPresent(layout.Time),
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
        || (layout.Time is not null && TimeName is not null);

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
        double[,] rows = Matrices.Beside(
            Matrices.OfColumn(TimesOf(selection.TimeColumn!.Value, selection.Rows)),
            positions
        );
        RequireTimes(rows, selection.Rows);
        rows = columns.Length > rows.GetLength(1) ? Matrices.Beside(rows, MomentaOf(selection)) : rows;
        return new NumberTable(columns, rows) { Ids = selection.Ids() };
    }

    /// <summary>A time and a state a row: the given time, or the table's own, or else the problem's start.</summary>
    public NumberTable TimedStarts(double? start)
    {
        if (start is null && TimeName is { } name)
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
        if (choice.UnusedTime is { } name)
        {
            // Only their unit is of interest.
            _ = TimesOf(finder.One(name), selection.Rows);
        }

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

    private bool Has(string name) => finder.Named(name).Length > 0;

    /// <summary>A gene may be called T or Id, so only the columns that are no coordinates count.</summary>
    private string? IfPresent(string? name) =>
        name is not null && finder.Named(name).Any(column => !IsCoordinate(column)) ? name : null;

    private bool IsCoordinate(int column)
    {
        string name = NameText.WithoutUnit(table.Header?.Names[column] ?? "");
        return column < table.MatrixWidth || (layout.Columns ?? []).Select(NameText.WithoutUnit).Contains(name);
    }

    private (SampleSelection Selection, double[,] Positions) Choose(TableChoice wanted, string? use)
    {
        bool holdsComponents = HoldsComponents(wanted);
        PrincipalComponents? components = holdsComponents ? null : layout.Components;
        int width = components?.Mean.Length ?? problem.Dimension;
        SampleSelection selection = SampleSelection.Of(table, wanted, width);
        if ((holdsComponents ? layout.CoordinateNames() : layout.Columns) is { } names)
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
        Log(StatedUnits.AgainstRun(table, holdsComponents ? [] : selection.Columns, layout));
        Log(use is null ? [.. table.Notes, .. selection.Doubts] : selection.Notes(use));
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

    private void Log(IEnumerable<TableNote> notes)
    {
        foreach (TableNote note in notes)
        {
            note.Log(logger);
        }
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

        Log(StatedUnits.AgainstRun(table, Positions.SelectMany(finder.Named), layout));
        Log([.. table.Notes, .. selection?.Doubts ?? []]);
        return new NumberTable(columns, rows) { Ids = selection?.Ids() };
    }
}
