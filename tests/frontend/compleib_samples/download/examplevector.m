Ex = char('TOY2', 'TOY10', 'LOST');
