using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>Indices, slices and transposes, which follow a value.</summary>
internal sealed partial class FormulaParser
{
    private ArrayExpr Subscripted()
    {
        Token first = Current;
        ArrayExpr value = Atom();

        // Inside pairs(...), a variable or a constant may be indexed, and must come to one number.
        PairSum? outer = pairs;
        bool isStrangerToPairs = pairs is not null && Previous == first && first.Text != "r";
        pairs = isStrangerToPairs ? null : pairs;
        while (first.Kind != TokenKind.Number && (Current.Is("[") || Current.Is(".T")))
        {
            value = Advance().Is("[") ? Indexed(first, value) : Restructure(first, x => x[0].Transpose(), value);
        }

        pairs = outer;
        if (isStrangerToPairs && value.Rank > 0)
        {
            RequireOutsidePairs(first);
        }

        return value;
    }

    private ArrayExpr Indexed(Token first, ArrayExpr array)
    {
        var subscripts = new List<Subscript>();
        do
        {
            subscripts.Add(ReadSubscript());
        } while (Take(","));

        if (!Take("]"))
        {
            throw Unexpected("']'");
        }

        ArrayExpr subject = subscripts.Count(subscript => !subscript.IsNewAxis) > 1 ? scope.OnLattice(array) : array;
        ArrayExpr[] operands = [array, .. subscripts.SelectMany(subscript => subscript.Parts)];
        return Restructure(first, _ => Subscript.Apply(subject, [.. subscripts]), operands);
    }

    private Subscript ReadSubscript()
    {
        if (Current is { Kind: TokenKind.Name, Text: "None" or "newaxis" } && !scope.Constants.Has(Current.Text))
        {
            Advance();
            return new Subscript { IsNewAxis = true };
        }

        ArrayExpr? start = Current.Is(":") ? null : SumBefore("]");
        if (!Take(":"))
        {
            return new Subscript { Index = start };
        }

        ArrayExpr? Optional() => Current.Is(":") || Current.Is(",") || Current.Is("]") ? null : SumBefore("]");
        return new Subscript
        {
            Start = start,
            Stop = Optional(),
            Step = Take(":") ? Optional() : null,
        };
    }
}
