using MLBridge.Problems;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>Turns a config's <c>protocol</c> section into what it describes.</summary>
internal static class ProtocolSource
{
    /// <exception cref="InputException">The config has no protocol, or its table is not a grid.</exception>
    public static Protocol Read(Config config)
    {
        if (config.ProtocolFormula is { } formula)
        {
            return Protocol.Of(Formula.Parse(formula, config.Constants).Among(config.Geometry));
        }

        if (config.ProtocolTablePath is { } path)
        {
            return FromTable(Table.Read(path));
        }

        throw UserText.Error(
            config.Path,
            "it has no 'protocol'. Add one with a 'potential' or a 'table', or train the config and name its run."
        );
    }

    /// <summary>The config's system. Its initial end is left out where nothing needs it.</summary>
    public static DrivenSystem System(Config config, ComputeOptions compute, bool withInitial) =>
        new(config.Dynamics, config.Horizon, Read(config), config.Dimension)
        {
            Initial = withInitial ? config.Initial : null,
            TerminalCost = config.TerminalCost,
            RunningCost = config.RunningCost,
            Reference = config.Reference,
            StateCost = config.StateCost,
            Constants = config.Constants,
            Geometry = config.Geometry,
            Compute = compute,
        };

    /// <summary>Rows t, q, grad_u in any order, one for each pair of a time and a position.</summary>
    private static Protocol FromTable(Table table)
    {
        if (table.Has("q2"))
        {
            throw UserText.Error(table.Path, "a table gives a protocol in one dimension only. Give a formula instead.");
        }

        double[,] rows = table.Select("t", "q", "grad_u");

        // Adding 0 turns −0 into 0.
        double[] Axis(int column) =>
            [.. Enumerable.Range(0, table.Rows).Select(row => rows[row, column] + 0.0).Distinct().Order()];
        double[] times = Axis(0);
        double[] positions = Axis(1);
        if (positions.Length < 2 || (long)times.Length * positions.Length > table.Rows)
        {
            throw UserText.Error(
                table.Path,
                $"its {table.Rows} rows do not fill a grid of {times.Length} times and {positions.Length} positions. "
                    + "Give the same two or more positions at every time."
            );
        }

        var gradients = new double[times.Length, positions.Length];
        var isGiven = new bool[times.Length, positions.Length];
        for (int row = 0; row < table.Rows; row++)
        {
            int time = Array.BinarySearch(times, rows[row, 0]);
            int position = Array.BinarySearch(positions, rows[row, 1]);
            if (isGiven[time, position])
            {
                throw UserText.Error(table.Place(row), "an earlier row has the same t and q. Keep one of them.");
            }

            isGiven[time, position] = true;
            gradients[time, position] = rows[row, 2];
        }

        return Protocol.FromTable(times, positions, gradients);
    }
}
