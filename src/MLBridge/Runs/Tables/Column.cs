namespace MLBridge.Runs;

/// <summary>A cell as it was written, for a message.</summary>
internal sealed record Cell(int Row, string Text);

/// <summary>What the cells of one column looked like. A fault matters only if the column is then used.</summary>
internal sealed class Column
{
    /// <summary>The spellings that occur.</summary>
    public NumberForm Forms { get; private set; }

    /// <summary>The spellings that occur below the first row, which may be a header of numbers.</summary>
    public NumberForm LaterForms { get; private set; }

    /// <summary>Whether it holds words, as opposed to numbers that are all mistyped or missing.</summary>
    public bool IsLabel => Forms == NumberForm.None && Fault?.Text is [var first, ..] && char.IsLetter(first);

    /// <summary>The first cell that is not a finite number.</summary>
    public Cell? Fault { get; private set; }

    public Cell? DoubtfulPoint { get; private set; }

    public Cell? DoubtfulComma { get; private set; }

    public void Note(int row, ReadOnlySpan<char> text, NumberForm form, double value)
    {
        Forms |= form;
        LaterForms |= row > 0 ? form : NumberForm.None;
        if (form == NumberForm.None || !double.IsFinite(value))
        {
            Fault ??= new Cell(row, RecordReader.Copy(text));
        }
        else if (form == NumberForm.DoubtfulPoint)
        {
            DoubtfulPoint ??= new Cell(row, RecordReader.Copy(text));
        }
        else if (form == NumberForm.DoubtfulComma)
        {
            DoubtfulComma ??= new Cell(row, RecordReader.Copy(text));
        }
    }
}
